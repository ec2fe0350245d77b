//! What the three kinds of handle point to. Each starts with a tag that tells its kind.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::exclusive::Exclusive;
use crate::{Channel, Claim, Control, Driver, Error, Image, Inputs, Outputs, Port, Role, SetupError, Variable};

/// What a handle points to.
#[repr(C)]
pub struct Tagged<T> {
    tag: u64,
    value: T,
}

pub trait Kind: Sized {
    const TAG: u64;

    fn tagged(self) -> Tagged<Self> {
        Tagged { tag: Self::TAG, value: self }
    }
}

impl<T> Tagged<T> {
    /// The handle that C gets. It is the address of the tag.
    pub fn handle(&self) -> *mut T {
        std::ptr::from_ref(self).cast_mut().cast()
    }
}

impl<T> std::ops::Deref for Tagged<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// What a handle points to, if it is of this kind.
pub unsafe fn get<'a, T: Kind>(handle: *const T) -> Result<&'a T, Error> {
    let tagged = handle.cast::<Tagged<T>>();
    if tagged.is_null() {
        return Err(Error::Null);
    }
    // SAFETY: the caller gives a live handle of some kind, and every kind starts with its tag.
    // If that is `T`'s, the handle came from `Tagged::<T>::handle`.
    unsafe {
        if tagged.is_aligned() && tagged.cast::<u64>().read() == T::TAG { Ok(&*tagged) } else { Err(Error::Handle) }
    }
}

/// For set-up calls only. What these locks guard is whole after any panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An open process image.
pub struct ImageHandle {
    pub image: Image,
    pub ports: Vec<Arc<Tagged<PortHandle>>>,
    variables: Mutex<HashMap<String, Box<Tagged<VariableHandle>>>>,
    driver: Mutex<Option<Driver>>,
    pid: u32,
}

impl Kind for ImageHandle {
    const TAG: u64 = u64::from_ne_bytes(*b"ttyplc:i");
}

impl ImageHandle {
    pub fn new(image: Image, driver: Option<Driver>) -> Self {
        let port = |port: Port| PortHandle { inputs: Exclusive::new(port.inputs()), port, claim: OnceLock::new() };
        let ports = image.ports().map(|each| Arc::new(port(each).tagged())).collect();
        Self { image, ports, variables: Mutex::default(), driver: Mutex::new(driver), pid: std::process::id() }
    }

    /// Claims every port or none. A claim that had to be given back would stop its port.
    pub fn claim_all(&self) -> Result<(), SetupError> {
        let claims = Claim::all(self.ports.iter().map(|port| port.port.clone()), Role::Host)?;
        self.ports.iter().zip(claims).for_each(|(port, claim)| port.keep(claim));
        Ok(())
    }

    pub fn claims(&self) -> impl Iterator<Item = &Control> {
        self.ports.iter().filter_map(|port| Some(&*port.claim.get()?.control))
    }

    /// The one handle for the variable of this name.
    pub fn variable(&self, name: &str) -> Result<*mut VariableHandle, SetupError> {
        let mut variables = lock(&self.variables);
        if let Some(known) = variables.get(name) {
            return Ok(known.handle());
        }
        let variable = self.image.variable(name)?;
        let (port, index) = (self.ports[variable.layout().port].clone(), variable.index());
        let handle = Box::new(VariableHandle { port, index, reader: Exclusive::new(variable) }.tagged());
        Ok(variables.entry(name.into()).or_insert(handle).handle())
    }

    /// Ends the claims and the driver but frees no handle, so other threads may still be in scan calls.
    pub fn shut_down(&self) {
        if self.pid == std::process::id() {
            Control::close(&self.claims().collect::<Vec<_>>());
            lock(&self.driver).take();
        }
    }
}

/// One port of an open image.
pub struct PortHandle {
    pub port: Port,
    pub inputs: Exclusive<Inputs>,
    claim: OnceLock<Claimed>,
}

impl Kind for PortHandle {
    const TAG: u64 = u64::from_ne_bytes(*b"ttyplc:p");
}

pub struct Claimed {
    pub control: Arc<Control>,
    pub outputs: Exclusive<Outputs>,
    pub channel: Exclusive<Channel>,
}

impl PortHandle {
    pub fn claimed(&self) -> Result<&Claimed, Error> {
        self.claim.get().ok_or(Error::NotClaimed)
    }

    pub fn claim(&self) -> Result<(), SetupError> {
        if self.claim.get().is_none() {
            self.keep(self.port.claim(Role::Host)?);
        }
        Ok(())
    }

    fn keep(&self, Claim { control, outputs, channel }: Claim) {
        self.claim.get_or_init(|| Claimed {
            control,
            outputs: Exclusive::new(outputs),
            channel: Exclusive::new(channel),
        });
    }
}

/// One variable of an open image.
pub struct VariableHandle {
    pub port: Arc<Tagged<PortHandle>>,
    index: usize,
    pub reader: Exclusive<Variable>,
}

impl Kind for VariableHandle {
    const TAG: u64 = u64::from_ne_bytes(*b"ttyplc:v");
}

impl VariableHandle {
    pub fn layout(&self) -> &crate::VariableLayout {
        &self.port.port.layout().variables[self.index]
    }
}
