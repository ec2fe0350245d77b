//! Starting the driver when the library is loaded.
