//! RK512 jobs for C.
