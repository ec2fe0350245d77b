//! `ascii` and `stx-etx`: telegrams between markers.
