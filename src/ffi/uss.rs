//! USS parameter jobs and constants for C.
