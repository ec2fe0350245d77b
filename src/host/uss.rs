//! USS parameter jobs.
