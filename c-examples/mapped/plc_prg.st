(* What mapped.c does, and a request through the channel. It goes with the output of
   `ttyplc layout ../demo/line1.toml --format st`. *)
PROGRAM PLC_PRG
VAR
    in_use : BOOL := TRUE;
    start_button : BOOL;
    stop_button : BOOL;
    ask : BOOL;

    shm : line1_map;
    heartbeat : line1_meters_heartbeat;
    reader : line1_meters_read;
    writer : line1_meters_write;
    channel : line1_meters_channel;
    outputs : line1_meters_outputs;
    request : ARRAY[0..1023] OF BYTE;
    reply : ARRAY[0..1023] OF BYTE;
    replies : UDINT;
END_VAR
VAR_EXTERNAL CONSTANT
    LINE1_QUALITY_GOOD : UDINT;
END_VAR
shm();
heartbeat(image := shm.image^, claim := in_use, run := start_button, stop := stop_button);
reader(image := shm.image^, host := heartbeat.host);

IF reader.inputs.voltage.quality = LINE1_QUALITY_GOOD THEN
    IF reader.inputs.voltage.value[0] > 200.0 THEN
        outputs.setpoint.value := 1500;
    ELSE
        outputs.setpoint.value := 0;
    END_IF;
    outputs.setpoint.mark := 1;
END_IF;

writer(image := shm.image^, host := heartbeat.host, outputs := outputs);

(* Unit 1, function 3: read one holding register from address 20. *)
request[0] := 1;
request[1] := 3;
request[3] := 20;
request[5] := 1;
channel(image := shm.image^, host := heartbeat.host, send := ask, send_length := 6,
    send_data := request, receive_data := reply);
IF channel.received AND channel.receive_fault = 0 THEN
    replies := replies + 1;
END_IF;
END_PROGRAM
