
(* ---- Part 2: CODESYS, with the libraries MemoryBarrier, SysShm and SysTypes2 Interfaces ---- *)

(* No load or store may pass this, in the compiler or in the CPU. *)
FUNCTION $image_fence : BOOL
MemoryBarrier.MemoryBarrier();
END_FUNCTION

(* Maps the image, and again when a driver replaces it. Call it first in every scan, and pass image^ to the
   other blocks. Until mapped is TRUE that is a blank, which they treat as a lost driver, and this block
   makes system calls once a second. *)
FUNCTION_BLOCK $image_map
VAR_OUTPUT
    image : POINTER TO $image_image;
    mapped : BOOL;
END_VAR
VAR
    blank : $image_image;
    name : STRING := '$name';
    size : __UXINT;
    handle : RTS_IEC_HANDLE := RTS_INVALID_HANDLE;
    result : RTS_IEC_RESULT;
    pause : TON;
    tried : BOOL;
END_VAR
pause(IN := NOT mapped, PT := T#1S);
(* A compiler that lays the types out in another way never gets the image. *)
IF NOT mapped AND (pause.Q OR NOT tried) AND SIZEOF(blank) = $IMAGE_SIZE THEN
    tried := TRUE;
    pause(IN := FALSE);
    size := $IMAGE_SIZE;
    handle := SysSharedMemoryOpen2(pszName := name, ulPhysicalAddress := 0,
        pulSize := ADR(size), pResult := ADR(result));
    IF handle <> RTS_INVALID_HANDLE THEN
        image := SysSharedMemoryGetPointer(hShm := handle, pResult := ADR(result));
        mapped := image <> 0 AND size = $IMAGE_SIZE;
    END_IF;
END_IF;
IF mapped THEN
    mapped := $image_matches(header := image^._header) AND image^._header.phase <> $IMAGE_PHASE_RETIRED;
END_IF;
IF NOT mapped THEN
    IF handle <> RTS_INVALID_HANDLE THEN
        SysSharedMemoryClose(hShm := handle);
        handle := RTS_INVALID_HANDLE;
    END_IF;
    image := ADR(blank);
END_IF;
END_FUNCTION_BLOCK
