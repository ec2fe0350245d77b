
(* Port $port: copies all inputs, from one instant. Without a driver the last values stay, and none is good. *)
FUNCTION_BLOCK $image_$port_read
VAR_IN_OUT
    image : $image_image;
END_VAR
VAR_INPUT
    host : $image_host;
END_VAR
VAR_OUTPUT
    inputs : $image_$port_inputs;
END_VAR
VAR
    attempt : $image_$port_inputs;
    sequence : UDINT;
    turn : UDINT;
    usable : BOOL;
    overtaken : TON;
END_VAR
usable := $image_matches(header := image._header) AND host.alive;
IF usable THEN
    FOR turn := 1 TO 8 DO
        sequence := image.$port.status.sequence;
        $image_fence();
        attempt := image.$port.inputs[sequence MOD 2];
        $image_fence();
        IF image.$port.status.sequence = sequence THEN
            inputs := attempt;
            overtaken(IN := FALSE);
            EXIT;
        END_IF;
    END_FOR;
    inputs.clock_ms := image._header.clock_ms;
END_IF;
overtaken(IN := TRUE, PT := T#1S);
IF overtaken.Q OR NOT usable THEN
$lose
END_IF;
END_FUNCTION_BLOCK
