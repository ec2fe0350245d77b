
(* Port $port: watches the driver, claims the port, keeps the watchdog, and says RUN and STOP. *)
FUNCTION_BLOCK $image_$port_heartbeat
VAR_IN_OUT
    image : $image_image;
END_VAR
VAR_INPUT
    claim : BOOL := TRUE; (* FALSE only watches. Going to FALSE says STOP and gives the port up *)
    id : UDINT := 1; (* from 1 to 16#7FFFFFFF. Programs that may want the same port need different ones *)
    run : BOOL; (* a rising edge says RUN once: at once, or when the claim succeeds if it is still TRUE then *)
    stop : BOOL; (* says STOP. While it is TRUE, run does nothing *)
END_VAR
VAR_OUTPUT
    host : $image_host;
    running : BOOL; (* a driver runs the port, and it is claimed and in RUN *)
    tripped : BOOL; (* the watchdog has run out; only a new RUN ends that *)
END_VAR
VAR
    stage : UDINT; (* 0 free, 1 asked for, 2 the old outputs are being cleared, 3 claimed *)
    moves : UDINT; (* of the driver's clock, since it last stood still *)
    looks : UDINT; (* moves since the claim last changed *)
    holder : UDINT;
    seen_holder : UDINT;
    clock_ms : UDINT;
    seen_clock_ms : UDINT;
    slot : UDINT;
    unset : $image_$port_outputs;
    run_due : BOOL;
    silence : TON;
    run_edge : R_TRIG;
    stop_edge : R_TRIG;
END_VAR
host.alive := FALSE;
IF $image_matches(header := image._header) AND image._header.phase <> $IMAGE_PHASE_RETIRED THEN
    holder := image.$port.control.claim;
    $image_fence();
    clock_ms := image._header.clock_ms;

    (* One move of the clock proves nothing: it may have come long ago, while this task stood still. *)
    silence(IN := TRUE, PT := T#1S);
    IF silence.Q THEN
        moves := 0;
    END_IF;
    IF clock_ms <> seen_clock_ms THEN
        moves := MIN(moves + 1, 2);
        looks := MIN(looks + 1, 2);
        silence(IN := FALSE);
        silence(IN := TRUE);
    END_IF;
    host.alive := moves = 2 AND image._header.phase = $IMAGE_PHASE_RUNNING
        AND image.$port.status.link <> $IMAGE_LINK_CLOSED
        AND $image_age(now_ms := clock_ms, stamp_ms := image.$port.status.beat_ms) <= $IMAGE_LOST_AFTER_MS;
    IF holder <> seen_holder OR NOT host.alive THEN
        looks := 0;
    END_IF;
    seen_holder := holder;
    seen_clock_ms := clock_ms;
    $image_fence();

    IF holder <> host.id THEN
        stage := 0;
    END_IF;
    IF stage = 0 THEN
        (* After two looks the driver has seen this claim, and has said whether its holder lives. *)
        IF claim AND id > 0 AND id < 16#80000000 AND looks = 2
            AND (holder = 0 OR image.$port.status.host_alive = 0) THEN
            host.id := id;
            image.$port.control.claim := id;
            stage := 1;
            looks := 0;
        END_IF;
    ELSIF claim THEN
        image.$port.control.beat := $image_next(last := image.$port.control.beat, low := 0);
        IF stage = 1 AND looks = 2 THEN
            (* What the last host had set must not go out at this one's RUN. *)
            unset._epoch := image._header.epoch;
            slot := $image_spare(control := image.$port.control, status := image.$port.status);
            image.$port.outputs[slot] := unset;
            $image_fence();
            image.$port.control.published := $image_next(last := image.$port.control.published, low := slot);
            stage := 2;
        ELSIF stage = 2 AND image.$port.status.taken = image.$port.control.published THEN
            stage := 3;
        END_IF;
    ELSE
        IF stage = 3 THEN
            image.$port.control.command := $image_next(last := image.$port.control.command, low := $IMAGE_COMMAND_STOP);
        END_IF;
        image.$port.out_flags := image.$port.out_flags AND ($IMAGE_TX OR $IMAGE_RX);
        image.$port.control.options := 0;
        $image_fence();
        image.$port.control.claim := 0;
        stage := 0;
    END_IF;
ELSE
    stage := 0;
    moves := 0;
END_IF;

host.claimed := stage = 3;
run_edge(CLK := run);
run_due := (run_due OR run_edge.Q) AND run AND NOT stop;
stop_edge(CLK := stop AND host.claimed);
IF stop_edge.Q THEN
    image.$port.control.command := $image_next(last := image.$port.control.command, low := $IMAGE_COMMAND_STOP);
ELSIF run_due AND host.claimed THEN
    run_due := FALSE;
    image.$port.control.command := $image_next(last := image.$port.control.command, low := $IMAGE_COMMAND_RUN);
END_IF;
$image_fence();

running := FALSE;
tripped := FALSE;
IF host.alive THEN
    (* Until the driver has seen the last command, the state is the old one. *)
    IF image.$port.status.command_ack = image.$port.control.command THEN
        $image_fence();
        running := host.claimed AND image.$port.status.state = $IMAGE_STATE_RUN;
        tripped := image.$port.status.state = $IMAGE_STATE_TRIPPED;
    ELSE
        running := host.claimed AND image.$port.control.command MOD 4 = $IMAGE_COMMAND_RUN;
    END_IF;
END_IF;
END_FUNCTION_BLOCK
