
/* Updates `inputs`, all from one instant, by way of a copy on the stack. Pass the same struct in every scan,
 * all zero at first. Unless the result is $IMAGE_OK, no quality is good. It needs no claim. */
static inline enum $image_result $image_$port_read(const struct $image_image *image, struct $image_host *host,
    struct $image_$port_inputs *inputs, uint32_t now_ms)
{
    struct $image_$port_inputs attempt;
    const struct $image_$port_port *port = &image->$port;
    /* Asked first: a new driver marks its predecessor's values before it shows any life. */
    enum $image_result result = $image_check(image, &port->status, host, now_ms);
    if (result == $IMAGE_OK && $image_copy(&port->status, port->inputs, sizeof attempt, &attempt)) {
        *inputs = attempt;
        host->copied_ms = now_ms;
    } else if (result != $IMAGE_OK || $image_age(now_ms, host->copied_ms) > $IMAGE_LOST_AFTER_MS) {
$lose
    }
    inputs->clock_ms = now_ms;
    return result;
}
