//! EXCH for C.
