
(* Port $port: sends and receives telegrams. *)
FUNCTION_BLOCK $image_$port_channel
VAR_IN_OUT
    image : $image_image;
    send_data : ARRAY[0..$last] OF BYTE;
    receive_data : ARRAY[0..$last] OF BYTE;
END_VAR
VAR_INPUT
    host : $image_host;
    send : BOOL; (* a rising edge sends. It does nothing while busy, and fails at once unless ready *)
    send_length : UDINT;
    options : UDINT; (* add 1 to expect no reply, and 2 to have the reply passed on unchecked *)
    cancel : BOOL; (* a rising edge ends the send, or the wait for its reply *)
    receive : BOOL := TRUE; (* while FALSE, telegrams wait in the driver's queue *)
END_VAR
VAR_OUTPUT
    ready : BOOL;
    busy : BOOL;
    done : BOOL; (* for one call: the send has ended, and send_fault is 0 if all went well *)
    send_fault : UDINT;
    received : BOOL; (* for one call: a telegram has come, or a reception has failed *)
    receive_length : UDINT;
    receive_fault : UDINT; (* with 0 or $IMAGE_FAULT_OVERFLOW, receive_data has a telegram *)
END_VAR
VAR
    ours : BOOL;
    draining : BOOL;
    sending : BOOL;
    waiting : BOOL;
    reply_due : BOOL;
    cancelling : BOOL;
    theirs : DWORD;
    position : UDINT;
    send_edge : R_TRIG;
    cancel_edge : R_TRIG;
    claim_edge : R_TRIG;
END_VAR
ready := FALSE;
done := FALSE;
received := FALSE;
ours := FALSE;
IF $image_matches(header := image._header) AND host.claimed THEN
    ours := image.$port.control.claim = host.id;
END_IF;
send_edge(CLK := send);
cancel_edge(CLK := cancel);
claim_edge(CLK := ours);

IF claim_edge.Q THEN
    (* The two toggle bits stay as they are found: a change would send the old data again. *)
    image.$port.out_flags := image.$port.out_flags OR $IMAGE_TX_ENABLE OR $IMAGE_RX_ENABLE;
    (* An answer to the last host's request must not pass for the answer to this one's first. *)
    draining := image.$port.status.mode = $IMAGE_MODE_CLIENT;
END_IF;
IF ours THEN
    (* In this order, an answer that is on its way always shows in one of them. *)
    cancelling := image.$port.status.cancel_ack <> image.$port.control.cancel;
    $image_fence();
    sending := ((image.$port.in_flags XOR image.$port.out_flags) AND $IMAGE_TX) = $IMAGE_TX;
    $image_fence();
    reply_due := image.$port.status.reply_due <> 0;
    $image_fence();
    theirs := image.$port.in_flags;
    $image_fence();
    waiting := ((theirs XOR image.$port.out_flags) AND $IMAGE_RX) = $IMAGE_RX;

    IF busy AND NOT sending THEN
        busy := FALSE;
        done := TRUE;
        send_fault := 0;
        IF (theirs AND $IMAGE_TX_ERROR) = $IMAGE_TX_ERROR THEN
            send_fault := image.$port.send_error;
        END_IF;
    END_IF;
    IF waiting AND (receive OR draining) THEN
        IF NOT draining THEN
            received := TRUE;
            receive_length := image.$port.in_count;
            receive_fault := image.$port.receive_error;
            IF receive_length > $IMAGE_$PORT_BYTES THEN
                receive_length := 0;
                receive_fault := $IMAGE_FAULT_OVER_CAPACITY;
            END_IF;
            FOR position := 1 TO receive_length DO
                receive_data[position - 1] := image.$port.in_data[position - 1];
            END_FOR;
        END_IF;
        $image_fence();
        image.$port.out_flags := image.$port.out_flags XOR $IMAGE_RX;
    END_IF;
    IF (cancel_edge.Q OR (draining AND (sending OR reply_due))) AND NOT cancelling THEN
        image.$port.control.cancel := $image_next(last := image.$port.control.cancel, low := 0);
        cancelling := TRUE;
    END_IF;
    draining := draining AND (sending OR reply_due OR waiting OR cancelling);
    ready := host.alive AND NOT (sending OR cancelling OR draining);
END_IF;

IF busy AND NOT (ours AND host.alive) THEN
    (* The telegram may or may not have left. *)
    busy := FALSE;
    done := TRUE;
    send_fault := $IMAGE_FAULT_DRIVER_LOST;
END_IF;
IF send_edge.Q AND NOT busy THEN
    IF NOT ready THEN
        done := TRUE;
        send_fault := $IMAGE_FAULT_DISABLED;
    ELSIF send_length > $IMAGE_$PORT_BYTES THEN
        done := TRUE;
        send_fault := $IMAGE_FAULT_OVER_CAPACITY;
    ELSE
        FOR position := 1 TO send_length DO
            image.$port.out_data[position - 1] := send_data[position - 1];
        END_FOR;
        image.$port.out_count := send_length;
        image.$port.control.options := options;
        $image_fence();
        image.$port.out_flags := image.$port.out_flags XOR $IMAGE_TX;
        busy := TRUE;
        ready := FALSE;
    END_IF;
END_IF;
END_FUNCTION_BLOCK
