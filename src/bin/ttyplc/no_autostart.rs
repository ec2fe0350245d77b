//! The command holds the library's constructor too. It must not start a second driver in a shell
//! where TTYPLC_AUTOSTART is set for a host.
#![allow(unsafe_code)]

ctor::declarative::ctor! {
    #[ctor(unsafe, priority = 101)]
    fn decline() {
        ttyplc::ffi::autostart::decline();
    }
}
