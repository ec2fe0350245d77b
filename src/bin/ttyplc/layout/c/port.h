
/* Port $port. Call this in every scan: it claims the port, which takes some scans, and keeps the watchdog.
 * $IMAGE_OK means that the port is this host's, and is in RUN. */
static inline enum $image_result $image_$port_heartbeat(struct $image_image *image, struct $image_host *host,
    uint32_t now_ms)
{
    struct $image_$port_port *port = &image->$port;
    return $image_beat(image, &port->control, &port->status, port->outputs, sizeof port->outputs[0], host, now_ms);
}

/* Says $IMAGE_COMMAND_RUN or $IMAGE_COMMAND_STOP. */
static inline enum $image_result $image_$port_command(struct $image_image *image, const struct $image_host *host,
    uint32_t command)
{
    struct $image_control *control = &image->$port.control;
    if (!$image_holds(image, control, host))
        return $image_matches(image) ? $IMAGE_NOT_CLAIMED : $IMAGE_WRONG_LAYOUT;
    $image_store(&control->command, (($image_load(&control->command) & ~3u) + 4) | (command & 3));
    return $IMAGE_OK;
}

/* Says STOP, and gives the port up. Outputs that are not yet on the wire stay unsent. */
static inline void $image_$port_release(struct $image_image *image, struct $image_host *host)
{
    struct $image_$port_port *port = &image->$port;
    if (!$image_matches(image))
        return;
    $image_$port_command(image, host, $IMAGE_COMMAND_STOP);
    if (host->stage != $IMAGE_STAGE_FREE && $image_load(&port->control.claim) == host->id) {
        $image_store(&port->out_flags, $image_load(&port->out_flags) & ~($IMAGE_TX_ENABLE | $IMAGE_RX_ENABLE));
        $image_store(&port->control.options, 0);
        $image_store(&port->control.claim, 0);
    }
    host->stage = $IMAGE_STAGE_FREE;
}
