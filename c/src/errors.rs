//! Failures as a status and a message.

use std::cell::RefCell;
use std::ffi::{CString, c_char};

use anyhow::Result;
use drumlin_binding::{Status, catch_panic};

thread_local!(static LAST_ERROR: RefCell<CString> = RefCell::default());

/// Runs the body of a call. Neither an error nor a panic gets past this.
pub fn status_of(call: impl FnOnce() -> Result<()>) -> Status {
    let Err(error) = catch_panic(call) else { return Status::Ok };
    let message = format!("{error:#}").replace("shared=True", r#""shared": true"#);
    let message = CString::new(message.replace('\0', "\\0")).unwrap_or_default();
    // A thread that is ending has nowhere to keep it.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
    Status::of(&error)
}

/// The message of the last call that failed on this thread, or "" if none has. It is valid until
/// another fails on this thread, or the thread ends. Do not free it.
#[unsafe(no_mangle)]
pub extern "C" fn drumlin_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(status_of(|| panic!("rule {}\0", 7)), Status::Internal);
        LAST_ERROR.with_borrow(|last| assert_eq!(**last, *c"internal error: rule 7\\0"));
    }
}
