//! A whole configuration: the image, the ports, and what must hold across them.

use std::path::Path;
use std::time::Duration;

use super::budget::Budget;
use super::error::{ConfigError, Result};
use super::keys::Keys;
use super::names::{Identifiers, Unique};
use super::port::PortPlan;
use super::{file, tree};
use crate::protocol::parse_integer;

const MAX_PORTS: usize = 256;

/// The `[image]` table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ImagePlan {
    pub name: String,
    pub watchdog: Option<Duration>,
    /// How often the driver looks at what hosts have stored.
    pub poll: Duration,
    /// The longest wait at close for the last outputs, and again for the safe values.
    pub close_timeout: Duration,
    pub mode: u32,
    pub group: Option<String>,
}

/// A checked configuration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    #[doc(hidden)]
    pub image: ImagePlan,
    #[doc(hidden)]
    pub ports: Vec<PortPlan>,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<ConfigError>,
}

impl Plan {
    /// Reads and checks a file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let bytes = file::read(path.as_ref()).map_err(|error| error.in_file(&name))?;
        Self::from_bytes(&bytes, &name)
    }

    /// Checks the text of a configuration.
    pub fn from_text(text: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_bytes(text.as_ref(), "configuration")
    }

    /// The name under which hosts attach.
    pub fn image_name(&self) -> &str {
        &self.image.name
    }

    fn from_bytes(bytes: &[u8], name: &str) -> Result<Self> {
        let mut plan = Self::read(bytes).map_err(|error| error.in_file(name))?;
        plan.warnings = plan.warnings.into_iter().map(|warning| warning.in_file(name)).collect();
        Ok(plan)
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let table = tree::parse(&file::decode(bytes)?)?;
        table.iter().try_for_each(|(key, node)| file::refuse_lost_text(key, node))?;
        let keys = Keys::new(&table, "the file", 1);
        let (image, ports) = (keys.table("image", "[image]"), keys.tables("port", "[[port]]")?);
        keys.finish()?;
        let mut plan = Self { image: ImagePlan::read(&image.required()?)?, ports: Vec::new(), warnings: Vec::new() };
        if !(1..=MAX_PORTS).contains(&ports.len()) {
            return Err(keys.error("port", format!("has {} tables; allowed: 1 to {MAX_PORTS} [[port]]", ports.len())));
        }
        let mut totals = Totals::default();
        for keys in &ports {
            plan.add_port(keys, &mut totals)?;
        }
        Ok(plan)
    }

    fn add_port(&mut self, keys: &Keys<'_>, totals: &mut Totals) -> Result<()> {
        let (port, remarks) = PortPlan::read(keys, &mut totals.budget)?;
        self.warnings.extend(totals.ports.add(&port.name, keys.line("name"))?);
        let device = port.line.device.canonicalize().unwrap_or_else(|_| port.line.device.components().collect());
        totals.devices.add("device", &device.to_string_lossy(), keys.line("device"))?;
        for (variable, line) in port.variables.iter().zip(&remarks.variable_lines) {
            self.warnings.extend(totals.variables.add(&variable.name, *line)?);
        }

        self.warnings.extend(remarks.warnings);
        let unguarded = port.variables.iter().zip(&remarks.variable_lines).find(|(v, _)| v.safe.is_some());
        if let (None, Some((variable, line))) = (self.image.watchdog, unguarded) {
            let message = format!(
                "`{}` has a safe value, but no watchdog: it is not sent if the host freezes or is killed. \
                 Set `watchdog_ms` in [image]",
                variable.name
            );
            self.warnings.push(ConfigError::at(*line, message));
        }
        let load = port.load();
        if load > 1.0 {
            let percent = 100.0 * load;
            let message =
                format!("is too low for the periods, which need {percent:.0} % of the line; raise it or `period_ms`");
            self.warnings.push(keys.error("baud", message));
        }
        self.ports.push(port);
        Ok(())
    }
}

impl PortPlan {
    /// The share of the line's time that the requests with a period need, if devices answer at once.
    pub fn load(&self) -> f64 {
        let requests = self.settings.requests(self.pace());
        let periodic = requests.iter().filter_map(|r| Some((r.wire_time, r.period.filter(|p| !p.is_zero())?)));
        periodic.fold(0.0, |load, (wire_time, period)| load + wire_time.div_duration_f64(period))
    }
}

#[derive(Default)]
struct Totals {
    ports: Identifiers,
    devices: Unique,
    variables: Identifiers,
    budget: Budget,
}

/// Whether this can name a shared-memory object for every kind of host.
pub fn is_image_name(name: &str) -> bool {
    name.len() <= 80
        && name.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
}

impl ImagePlan {
    fn read(keys: &Keys<'_>) -> Result<Self> {
        let name = |text: &str| is_image_name(text).then(|| text.to_owned());
        let group = |text: &str| ((1..=256).contains(&text.len()) && text.trim() == text).then(|| text.to_owned());
        let image = Self {
            name: keys.scalar("name", "1 to 80 letters, digits, _, - or dots, and no slash", name).required()?,
            watchdog: keys.millis("watchdog_ms", 0).optional()?.filter(|time| !time.is_zero()),
            poll: keys.micros("poll_us", 20..=100_000).or(Duration::from_millis(1))?,
            close_timeout: keys.millis("close_timeout_ms", 0).or(Duration::from_secs(2))?,
            mode: keys.field("mode", "octal read and write bits, such as \"0660\" or 0o660", mode).or(0o600)?,
            group: keys.scalar("group", "a group's name or number", group).optional()?,
        };
        keys.finish()?;
        if image.watchdog.is_some_and(|watchdog| watchdog < 2 * image.poll) {
            return Err(
                keys.error("watchdog_ms", "must be at least twice `poll_us`, which is how often beats are seen")
            );
        }
        Ok(image)
    }
}

/// No mode that the owner can use reads the same in octal and in decimal, so 660 and 0o660 both work.
fn mode(node: &tree::Node) -> Option<u32> {
    let text = node.scalar()?.trim_start_matches("0o");
    let readings = [u32::from_str_radix(text, 8).ok(), parse_integer(text).and_then(|n| n.try_into().ok())];
    readings.into_iter().flatten().find(|mode| mode & !0o066 == 0o600)
}
