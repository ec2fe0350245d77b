
/* Publishes all outputs at once. */
static inline enum $image_result $image_$port_write(struct $image_image *image, const struct $image_host *host,
    const struct $image_$port_outputs *outputs)
{
    struct $image_$port_port *port = &image->$port;
    if (!$image_holds(image, &port->control, host))
        return $image_matches(image) ? $IMAGE_NOT_CLAIMED : $IMAGE_WRONG_LAYOUT;
    $image_publish(image, &port->control, &port->status, port->outputs, sizeof *outputs, outputs);
    return $IMAGE_OK;
}
