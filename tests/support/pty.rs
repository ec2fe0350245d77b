//! Ptys that a test makes for itself.
