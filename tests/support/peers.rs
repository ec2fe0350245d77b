//! Implementations that we did not write, as test partners.
