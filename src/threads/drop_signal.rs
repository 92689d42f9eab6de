//! Lets one thread wait until another has dropped something.

use std::convert::Infallible;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};

/// Fields are dropped in order, so as the last of a struct this says that the others are gone.
pub struct DropSignal {
    _sender: Sender<Infallible>,
    receiver: Receiver<Infallible>,
}

impl Default for DropSignal {
    fn default() -> Self {
        let (_sender, receiver) = crossbeam_channel::bounded(0);
        Self { _sender, receiver }
    }
}

impl DropSignal {
    /// A function that returns once this has been dropped, or after `timeout`.
    pub fn waiter(&self, timeout: Duration) -> impl Fn() + use<> {
        let receiver = self.receiver.clone();
        move || _ = receiver.recv_timeout(timeout)
    }
}
