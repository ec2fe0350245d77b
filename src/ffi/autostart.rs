//! Starting the driver when the library is loaded.

use std::ffi::{OsStr, c_int};
use std::io::Write;
use std::sync::{Mutex, OnceLock};

use super::guard::{Message, scan, set_up};
use super::handles::lock;
use super::setup::{link_handlers, lock_at_exit};
use crate::{Driver, Error, Plan, SetupError};

static OUTCOME: OnceLock<Result<(), SetupError>> = OnceLock::new();
static DRIVER: Mutex<Option<Driver>> = Mutex::new(None);

// Early, so that in a static link too the image is there for the host's own constructors.
ctor::declarative::ctor! {
    #[ctor(unsafe, priority = 102)]
    fn at_load() {
        scan(|| {
            OUTCOME.get_or_init(start_if_asked);
            Ok(())
        });
    }
}

/// Keeps the constructor from acting. Only a constructor of priority 101 comes in time to call this.
pub fn decline() {
    let _ = OUTCOME.set(Err(not_asked("is ignored by this program")));
}

fn not_asked(why: &str) -> SetupError {
    Error::NoImage.because(format!("TTYPLC_AUTOSTART {why}"))
}

fn start_if_asked() -> Result<(), SetupError> {
    // SAFETY: `getauxval` takes any number, and only reads what the kernel gave the process.
    if unsafe { libc::getauxval(libc::AT_SECURE) } != 0 {
        return Err(not_asked("is ignored in a program that is set-uid, set-gid or has file capabilities"));
    }
    let path = std::env::var_os("TTYPLC_AUTOSTART").filter(|path| !path.is_empty());
    let path = path.ok_or_else(|| not_asked("is not set"))?;
    start(&path).inspect_err(|error| report(format_args!("failed: {error}")))
}

/// This runs under the loader's lock, which a new thread may need. So nothing here may wait for one,
/// and nothing that can fail comes after the driver's start.
fn start(path: &OsStr) -> Result<(), SetupError> {
    let plan = Plan::from_file(path)?;
    plan.warnings.iter().for_each(|warning| report(format_args!("warns: {warning}")));
    *lock(&DRIVER) = Some(Driver::start(&plan)?);
    Ok(())
}

/// A host that knows nothing of ttyplc has no other way to be told.
fn report(text: std::fmt::Arguments<'_>) {
    let _ = std::io::stderr().write_all(format!("ttyplc: autostart {text}\n").as_bytes());
}

/// Sends the safe values and ends the driver, if there is one.
pub(super) fn end() -> Result<(), Error> {
    lock_at_exit(&DRIVER).map(|mut driver| drop(driver.take()))
}

/// Set-up. Says what became of TTYPLC_AUTOSTART when the library was loaded: TTYPLC_OK if its driver
/// runs, TTYPLC_ERROR_NO_IMAGE if the variable was not set or was ignored, or else why the start failed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_autostart_result(message: *mut Message) -> c_int {
    link_handlers();
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { set_up(message, || OUTCOME.get().cloned().unwrap_or_else(|| Err(Error::Internal.into()))) }
}
