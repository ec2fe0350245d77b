//! Opening, looking up and closing.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::autostart;
use super::guard::{Message, handle_place, scan, set_up, text};
use super::handles::{ImageHandle, Kind, PortHandle, Tagged, VariableHandle, get, lock};
use crate::{Driver, Error, Image, Named, Plan, SetupError, ValueType};

/// A flag for opening and attaching: claim no port. Such a host only reads, until ttyplc_claim().
pub const TTYPLC_OBSERVE: u32 = 1;
/// For ttyplc_find_variable(): a variable of any type will do.
pub const TTYPLC_TYPE_ANY: u32 = 0xFFFF_FFFF;

/// The images that are open. This is what keeps their handles alive.
static OPEN: Mutex<Vec<Arc<Tagged<ImageHandle>>>> = Mutex::new(Vec::new());

/// A normal exit is a close. This runs after the host's own exit handlers, which may still write.
#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = at_exit;

extern "C" fn at_exit() {
    // Newest first: a host's last outputs need the driver that was started before it attached.
    scan(|| {
        lock_at_exit(&OPEN)?.clone().iter().rev().for_each(|image| image.shut_down());
        Ok(())
    });
    scan(autostart::end);
}

/// The lock's holder may never let go: a signal handler has interrupted it, or a fork has left it behind.
pub(super) fn lock_at_exit<T>(mutex: &Mutex<T>) -> Result<MutexGuard<'_, T>, Error> {
    let attempt = |_| mutex.try_lock().inspect_err(|_| std::thread::sleep(Duration::from_millis(1))).ok();
    (0..100).find_map(attempt).ok_or(Error::Concurrent)
}

/// A static link keeps only what is referred to. Whoever calls this gets the exit handler and the constructor.
pub(super) fn link_handlers() {
    std::hint::black_box((&AT_EXIT, autostart::ttyplc_autostart_result as unsafe extern "C" fn(_) -> _));
}

/// The body of the three calls that give an image handle.
unsafe fn open(
    source: *const c_char,
    flags: u32,
    image: *mut *mut ImageHandle,
    message: *mut Message,
    make: impl FnOnce(&CStr) -> Result<ImageHandle, SetupError>,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        set_up(message, || {
            let (place, source) = (handle_place(image)?, text(source)?);
            if flags & !TTYPLC_OBSERVE != 0 {
                return Err(Error::Argument.because("the flags must be 0 or TTYPLC_OBSERVE"));
            }
            let opened = Arc::new(make(source)?.tagged());
            if flags & TTYPLC_OBSERVE == 0 {
                opened.claim_all()?;
            }
            link_handlers();
            *place = opened.handle();
            lock(&OPEN).push(opened);
            Ok(())
        })
    }
}

fn drive(plan: &Plan) -> Result<ImageHandle, SetupError> {
    let driver = Driver::start(plan)?;
    Ok(ImageHandle::new(Image::attach(plan.image_name())?, Some(driver)))
}

/// Set-up. Starts a driver in this process from a configuration file, and claims all its ports.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_open(
    path: *const c_char,
    flags: u32,
    image: *mut *mut ImageHandle,
    message: *mut Message,
) -> c_int {
    let make = |path: &CStr| drive(&Plan::from_file(OsStr::from_bytes(path.to_bytes()))?);
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { open(path, flags, image, message, make) }
}

/// Set-up. Like ttyplc_open(), from the text of a configuration.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_open_text(
    configuration: *const c_char,
    flags: u32,
    image: *mut *mut ImageHandle,
    message: *mut Message,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { open(configuration, flags, image, message, |text| drive(&Plan::from_text(text.to_bytes())?)) }
}

/// Set-up. Attaches to the image of a running driver, such as `ttyplc run`, and claims all its ports.
/// If an earlier host has stopped or tripped them, they stay so until ttyplc_run().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_attach(
    name: *const c_char,
    flags: u32,
    image: *mut *mut ImageHandle,
    message: *mut Message,
) -> c_int {
    let make = |name: &CStr| Ok(ImageHandle::new(Image::attach(&name.to_string_lossy())?, None));
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { open(name, flags, image, message, make) }
}

/// Set-up. Waits until the last outputs are on the wire, stops the claimed ports, and waits for their
/// safe values; each wait is at most `close_timeout_ms`. Then ends the driver, if this call's image
/// started it, and frees the image's handles. No other thread may still use those.
#[unsafe(no_mangle)]
pub extern "C" fn ttyplc_close(image: *mut ImageHandle) -> c_int {
    scan(|| {
        let mut open = lock(&OPEN);
        let missing = if image.is_null() { Error::Null } else { Error::Handle };
        let index = open.iter().position(|each| each.handle() == image).ok_or(missing)?;
        let image = open.remove(index);
        drop(open);
        image.shut_down();
        Ok(())
    })
}

/// Set-up. Looks up a port.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_find_port(
    image: *mut ImageHandle,
    name: *const c_char,
    port: *mut *mut PortHandle,
    message: *mut Message,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        set_up(message, || {
            let (place, image) = (handle_place(port)?, get(image)?);
            *place = image.ports[image.image.port(&text(name)?.to_string_lossy())?.index()].handle();
            Ok(())
        })
    }
}

/// Set-up. Looks up a variable, and checks that the configuration gives it the type and count that
/// the program expects. TTYPLC_TYPE_ANY and a count of 0 check nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_find_variable(
    image: *mut ImageHandle,
    name: *const c_char,
    value_type: u32,
    count: u32,
    variable: *mut *mut VariableHandle,
    message: *mut Message,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        set_up(message, || {
            let place = handle_place(variable)?;
            let found = get(image)?.variable(&text(name)?.to_string_lossy())?;
            let kind = match ValueType::from_number(value_type) {
                None if value_type != TTYPLC_TYPE_ANY => Err(Error::Argument.because("the type is no TTYPLC_TYPE_"))?,
                kind => kind,
            };
            get(found)?.layout().expect(kind, (count != 0).then_some(count as usize))?;
            *place = found;
            Ok(())
        })
    }
}

/// Set-up. Gives the port with this index, from 0, or TTYPLC_ERROR_NOT_FOUND after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_port_at(image: *mut ImageHandle, index: u32, port: *mut *mut PortHandle) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        let place = handle_place(port)?;
        *place = get(image)?.ports.get(index as usize).ok_or(Error::NotFound)?.handle();
        Ok(())
    })
}

/// Set-up. Gives the image's variable with this index, from 0, or TTYPLC_ERROR_NOT_FOUND after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_variable_at(
    image: *mut ImageHandle,
    index: u32,
    variable: *mut *mut VariableHandle,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        let (place, image) = (handle_place(variable)?, get(image)?);
        let layout = image.image.layout().variables().nth(index as usize).ok_or(Error::NotFound)?;
        *place = image.variable(&layout.name).map_err(|error| error.code)?;
        Ok(())
    })
}

/// Set-up. Claims one port of an image that was opened with TTYPLC_OBSERVE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_claim(port: *mut PortHandle, message: *mut Message) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { set_up(message, || get(port)?.claim()) }
}

/// Set-up, in the manner of SER_CFG. Changes keys of a running port, such as
/// `baud = 9600, format = "8N1"`, between two exchanges. Other ports are not disturbed. A port
/// without variables can change its `protocol` too. If this fails, the old settings stay.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_configure(port: *mut PortHandle, keys: *const c_char, message: *mut Message) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { set_up(message, || get(port)?.claimed()?.control.configure(&text(keys)?.to_string_lossy())) }
}
