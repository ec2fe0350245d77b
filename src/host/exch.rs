//! EXCH: Modbus exchanges from a Twido word table.
