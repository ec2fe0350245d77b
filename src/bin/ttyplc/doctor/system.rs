//! Findings about the kernel, this user's limits, and how late a thread wakes.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::{Finding, Level, read, wake};

const CAP_IPC_LOCK: u32 = 14;
const CAP_SYS_NICE: u32 = 23;
/// The priority that is tried if the limit allows it.
const PRIORITY: u64 = 50;
/// About a character at 9600 baud.
const LATE: Duration = Duration::from_millis(1);

pub fn examine(root: &Path) -> Result<Vec<Finding>> {
    let proc = root.join("proc");
    let highest = limit(&proc, "Max realtime priority", CAP_SYS_NICE).min(99);
    let wake = wake::measure((highest > 0).then_some(highest.min(PRIORITY) as u8))?;
    Ok(vec![kernel(root), priority(highest, &wake), locked_memory(&proc), wake_up(&wake)])
}

fn kernel(root: &Path) -> Finding {
    let [release, version] =
        ["osrelease", "version"].map(|name| read(root.join("proc/sys/kernel").join(name)).unwrap_or_default());
    if version.contains("PREEMPT_RT") || read(root.join("sys/kernel/realtime")).is_some_and(|flag| flag == "1") {
        return Level::Ok.of("kernel", format!("Linux {release} with PREEMPT_RT"));
    }
    Level::Warning
        .of("kernel", format!("Linux {release} without PREEMPT_RT: under load, gaps and replies can be late"))
        .cure("boot a PREEMPT_RT kernel, such as Debian's linux-image-rt-amd64")
}

/// This process's soft limit, or the most there is if it has the capability that lifts it.
fn limit(proc: &Path, name: &str, capability: u32) -> u64 {
    let field = |file: &str, name: &str| {
        let text = read(proc.join("self").join(file))?;
        Some(text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.to_owned())
    };
    let capabilities = field("status", "CapEff:").and_then(|hex| u64::from_str_radix(&hex, 16).ok()).unwrap_or(0);
    match field("limits", name).as_deref() {
        _ if capabilities >> capability & 1 != 0 => u64::MAX,
        Some("unlimited") => u64::MAX,
        number => number.and_then(|number| number.parse().ok()).unwrap_or(0),
    }
}

fn priority(highest: u64, wake: &wake::Lateness) -> Finding {
    const TOPIC: &str = "real-time limit";
    match (highest, wake.priority) {
        (0, _) => Level::Warning
            .of(TOPIC, "this user may not use `priority`")
            .cure("LimitRTPRIO=99 in the systemd unit, or `USER - rtprio 99` in /etc/security/limits.conf"),
        (_, None) => Level::Warning
            .of(TOPIC, "the limit allows `priority`, but the kernel refused it")
            .cure("run outside the container or user namespace, or give its control group real-time runtime"),
        (_, Some(_)) => Level::Ok.of(TOPIC, format!("`priority` may be up to {highest}")),
    }
}

fn locked_memory(proc: &Path) -> Finding {
    const TOPIC: &str = "locked memory";
    match limit(proc, "Max locked memory", CAP_IPC_LOCK) {
        u64::MAX => Level::Ok.of(TOPIC, "unlimited"),
        bytes => Level::Note
            .of(TOPIC, format!("{} KiB, which may be too little for a host that calls mlockall", bytes / 1024))
            .cure("LimitMEMLOCK=infinity in the systemd unit, or `USER - memlock unlimited` in limits.conf"),
    }
}

fn wake_up(wake: &wake::Lateness) -> Finding {
    let thread = wake.priority.map_or("an ordinary thread".into(), |priority| format!("priority {priority}"));
    let (median, worst) = (wake.median.as_micros(), wake.worst.as_micros());
    let text = format!("median {median} us, worst {worst} us, in {} sleeps with {thread}", wake::SLEEPS);
    if wake.worst < LATE {
        return Level::Ok.of("wake-up latency", text);
    }
    Level::Warning
        .of("wake-up latency", text)
        .cure("use PREEMPT_RT, give the port a `priority` and a `cpu`, and switch off the CPU's deep sleep states")
}
