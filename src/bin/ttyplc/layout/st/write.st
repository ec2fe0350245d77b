
(* Port $port: publishes all outputs at once. The driver writes those that have changed and have a mark. *)
FUNCTION_BLOCK $image_$port_write
VAR_IN_OUT
    image : $image_image;
    outputs : $image_$port_outputs;
END_VAR
VAR_INPUT
    host : $image_host;
END_VAR
VAR
    slot : UDINT;
END_VAR
IF $image_matches(header := image._header) AND host.claimed THEN
    IF image.$port.control.claim = host.id THEN
        outputs._epoch := image._header.epoch;
        outputs._author := 0;
        slot := $image_spare(control := image.$port.control, status := image.$port.status);
        image.$port.outputs[slot] := outputs;
        $image_fence();
        image.$port.control.published := $image_next(last := image.$port.control.published, low := slot);
    END_IF;
END_IF;
END_FUNCTION_BLOCK
