//! Draws the screen. Only the rows that show are read, so a large image costs no more than a small one.

use std::ops::Range;
use std::time::Duration;

use ratatui::Frame;
use ratatui::layout::Constraint::{self, Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Cell, Paragraph, Row, Sparkline, Table, Wrap};
use ttyplc::{Counter, DeviceState, Fault, Link, Named, Port, PortStatus, Quality, RunState, VariableLayout};

use super::{Pane, Top};
use crate::common::values;
use crate::hint::likely_cause;

const KEYS: &str = "Tab pane  \u{2191}\u{2193} PgUp PgDn move  q quit";

pub fn draw(top: &mut Top, frame: &mut Frame<'_>) {
    let (area, height) = (frame.area(), frame.area().height);
    if area.width < 60 || height < 16 {
        return frame.render_widget(Paragraph::new("ttyplc top needs 60x16; q quits").wrap(Wrap::default()), area);
    }
    let port_rows = top.ports.len().min(usize::from(height / 6)) as u16;
    let rows = [Length(1), Length(port_rows + 2), Length(2), Length((height / 4 + 1).min(12)), Fill(1)];
    let [title, ports, message, middle, bottom] = Layout::vertical(rows).areas(area);
    let [left, centre, right] = Layout::horizontal([Fill(1), Length(24), if_wide(area, 17)]).spacing(1).areas(middle);

    let driver =
        if top.is_driver_alive() { format!("driver {}", top.image.driver_pid()).into() } else { bad("driver lost") };
    frame.render_widget(Line::from(KEYS).dim().right_aligned(), title);
    frame.render_widget(Line::from_iter([format!("{}  ", top.name).bold(), driver, "  ".into()]).not_dim(), title);
    draw_ports(top, frame, ports);
    let port = top.ports[top.scrolls[Pane::Ports as usize].chosen].0.clone();
    let status = port.status();
    draw_devices(top, &port, frame, left);
    draw_errors(&status, frame, centre);
    draw_wakes(&status, frame, right);
    draw_values(top, &port, frame, bottom);
    frame.render_widget(Paragraph::new(explanation(top, &port, &status)).wrap(Wrap { trim: true }), message);
}

/// A narrow terminal does without some columns.
fn if_wide(area: Rect, width: u16) -> Constraint {
    Length(if area.width < 76 { 0 } else { width })
}

fn bad(text: impl Into<String>) -> Span<'static> {
    text.into().red().bold()
}

fn bad_if(is_bad: bool, text: impl Into<String>) -> Cell<'static> {
    if is_bad { bad(text).into() } else { text.into().into() }
}

fn block(title: String) -> Block<'static> {
    Block::new().borders(Borders::TOP).border_style(Style::new().dim()).title(format!("{title} ").not_dim().bold())
}

/// A list of `len` rows. `rows` makes those that show.
struct List<'a> {
    pane: Pane,
    title: &'a str,
    len: usize,
    columns: &'a [(&'static str, Constraint)],
}

impl List<'_> {
    fn draw(
        self,
        top: &mut Top,
        frame: &mut Frame<'_>,
        area: Rect,
        rows: impl FnOnce(&mut Top, Range<usize>) -> Vec<Row<'static>>,
    ) {
        let scroll = &mut top.scrolls[self.pane as usize];
        let (shown, chosen) = (scroll.window(self.len, area.height.saturating_sub(2).into()), scroll.chosen);
        let part = if shown.len() < self.len {
            format!(" {}-{} of {}", shown.start + 1, shown.end, self.len)
        } else {
            String::new()
        };
        let mark = match self.pane {
            pane if pane == top.pane => Style::new().reversed(),
            Pane::Ports => Style::new().bold(),
            _ => Style::new(),
        };
        let rows = rows(top, shown.clone()).into_iter().zip(shown);
        let rows = rows.map(|(row, index)| if index == chosen { row.style(mark) } else { row });
        let table = Table::new(rows, self.columns.iter().map(|(_, width)| *width))
            .header(Row::new(self.columns.iter().map(|(name, _)| *name)).dim())
            .block(block(format!("{}{part}", self.title)));
        frame.render_widget(table, area);
    }
}

/// At most five characters.
fn short(count: u64) -> String {
    match count {
        ..100_000 => count.to_string(),
        100_000..10_000_000 => format!("{}k", count / 1000),
        10_000_000..10_000_000_000 => format!("{}M", count / 1_000_000),
        _ => format!("{}G", count / 1_000_000_000),
    }
}

fn span(time: Duration) -> String {
    match time.as_micros() {
        micros @ ..1000 => format!("{micros}us"),
        1000..100_000 => format!("{:.1}ms", time.as_secs_f64() * 1e3),
        100_000..10_000_000 => format!("{}ms", time.as_millis()),
        _ => format!("{}s", short(time.as_secs())),
    }
}

fn micros(micros: u32) -> String {
    span(Duration::from_micros(micros.into()))
}

/// The counters that tell of trouble and are not 0, the highest first.
fn errors(status: &PortStatus) -> Vec<(&'static str, u64)> {
    use Counter::*;
    let is_traffic =
        |counter| matches!(counter, BytesSent | BytesReceived | TelegramsSent | TelegramsReceived | ForeignTelegrams);
    let errors = Counter::NAMES.iter().filter(|(_, counter)| !is_traffic(*counter) && status.counters[*counter] > 0);
    let mut errors: Vec<_> = errors.map(|(name, counter)| (*name, u64::from(status.counters[*counter]))).collect();
    errors.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    errors
}

fn draw_ports(top: &mut Top, frame: &mut Frame<'_>, area: Rect) {
    let columns = &[
        ("name", Fill(1)),
        ("protocol", if_wide(area, 19)),
        ("line", Length(11)),
        ("state", Length(9)),
        ("load", Length(4)),
        ("sent", Length(5)),
        ("rcvd", Length(5)),
        ("errors", Length(6)),
    ];
    // Of every port, so that one that scrolls into view has its load at once.
    let all: Vec<_> = top
        .ports
        .iter_mut()
        .map(|(port, load)| (port.status(), load))
        .map(|(status, load)| (load.percent(&status), status))
        .collect();
    let row = |top: &Top, index: usize| {
        let (load, status) = &all[index];
        let state = match status.link {
            _ if !status.driver_alive => "lost",
            Link::Up => status.state.name(),
            link => link.name(),
        };
        let errors: u64 = errors(status).iter().map(|(_, count)| count).sum();
        Row::new([
            top.ports[index].0.layout().name.clone().into(),
            status.protocol().to_owned().into(),
            format!("{} {}", status.baud, status.format()).into(),
            bad_if(state != RunState::Run.name(), state),
            load.map_or("-".into(), |load| format!("{:.0}%", load.min(999.0))).into(),
            short(status.counters[Counter::TelegramsSent].into()).into(),
            short(status.counters[Counter::TelegramsReceived].into()).into(),
            bad_if(errors > 0, short(errors)),
        ])
    };
    let list = List { pane: Pane::Ports, title: "Ports", len: all.len(), columns };
    list.draw(top, frame, area, |top, shown| shown.map(|index| row(top, index)).collect());
}

fn draw_devices(top: &mut Top, port: &Port, frame: &mut Frame<'_>, area: Rect) {
    let columns =
        &[("unit", Length(4)), ("state", Length(7)), ("replies", Length(7)), ("failed", Length(6)), ("delay", Fill(1))];
    let row = |device: ttyplc::DeviceStatus| {
        Row::new([
            device.address.to_string().into(),
            bad_if(device.state == DeviceState::Dead, device.state.name()),
            short(device.replies.into()).into(),
            short(device.failures.into()).into(),
            if device.replies > 0 { micros(device.reply_us).into() } else { Cell::from("-") },
        ])
    };
    let dead = port.devices().filter(|device| device.state == DeviceState::Dead).count();
    let title = if dead > 0 { format!("Devices ({dead} dead)") } else { "Devices".into() };
    let list = List { pane: Pane::Devices, title: &title, len: port.layout().device_count, columns };
    list.draw(top, frame, area, |_, shown| shown.filter_map(|index| port.device(index)).map(row).collect());
}

fn draw_errors(status: &PortStatus, frame: &mut Frame<'_>, area: Rect) {
    let (errors, room) = (errors(status), usize::from(area.height.saturating_sub(1)));
    let title = if errors.len() > room { format!("Errors, top {room} of {}", errors.len()) } else { "Errors".into() };
    let mut lines: Vec<_> =
        errors.iter().map(|(name, count)| Line::from(format!("{name:18}{:>6}", short(*count)))).collect();
    if lines.is_empty() {
        lines.push("none".into());
    }
    frame.render_widget(Paragraph::new(lines).block(block(title)), area);
}

/// A column for each doubling of the lateness. Heights are logarithmic too, since the rare case matters most.
fn draw_wakes(status: &PortStatus, frame: &mut Frame<'_>, area: Rect) {
    let [chart, axis, worst] = Layout::vertical([Fill(1), Length(1), Length(1)]).areas(area);
    let heights = status.wake_histogram.map(|count| count.checked_ilog2().map_or(0, |log| u64::from(log) + 2));
    frame.render_widget(Sparkline::default().data(heights).cyan().block(block("Woke late by".into())), chart);
    frame.render_widget(Line::from("1us  32us 1ms").dim(), axis);
    frame.render_widget(Line::from(format!("worst {}", micros(status.latest_wake_us))), worst);
}

fn draw_values(top: &mut Top, port: &Port, frame: &mut Frame<'_>, area: Rect) {
    let variables = &port.layout().variables;
    let longest = variables.iter().map(|variable| variable.name.len()).max().unwrap_or(0);
    let name = Length(longest.clamp(4, usize::from(area.width / 2)) as u16);
    let columns =
        &[("name", name), ("access", Length(7)), ("quality", Length(11)), ("age", Length(6)), ("value", Fill(1))];
    let width = usize::from(area.width).saturating_sub(longest.clamp(4, usize::from(area.width / 2)) + 28);
    let row = |top: &Top, layout: &VariableLayout| {
        let Some((reading, bytes)) = read(top, layout) else { return Row::new([layout.name.clone()]) };
        Row::new([
            layout.name.clone().into(),
            layout.access.name().into(),
            bad_if(!matches!(reading.quality, Quality::Good | Quality::Pending), reading.quality.name()),
            reading
                .age
                .map_or("-".into(), |age| if age.as_secs() < 10 { format!("{}ms", age.as_millis()) } else { span(age) })
                .into(),
            elements(layout, &bytes, width).into(),
        ])
    };
    let title = format!("Values of {}", port.layout().name);
    let list = List { pane: Pane::Values, title: &title, len: variables.len(), columns };
    list.draw(top, frame, area, |top, shown| variables[shown].iter().map(|layout| row(top, layout)).collect());
}

fn read(top: &Top, layout: &VariableLayout) -> Option<(ttyplc::Reading, Vec<u8>)> {
    let mut bytes = vec![0; layout.size()];
    Some((top.image.variable(&layout.name).ok()?.read(&mut bytes).ok()?, bytes))
}

/// As many whole elements as fit: one that is cut off would read as another number.
fn elements(layout: &VariableLayout, bytes: &[u8], width: usize) -> String {
    let first = &bytes[..bytes.len().min(width * layout.kind.size())];
    let mut text = String::new();
    for (index, value) in values(layout.kind, first).iter().enumerate() {
        let value = value.as_bool().map_or_else(|| value.clone(), |bit| u8::from(bit).into());
        let (value, room) =
            (value.to_string(), if index + 1 == layout.count { width } else { width.saturating_sub(2) });
        if text.len() + value.len() > room {
            return text + "\u{2026}";
        }
        text = text + &value + " ";
    }
    text
}

/// What is wrong with the chosen row, or else with its port.
fn explanation(top: &Top, port: &Port, status: &PortStatus) -> Line<'static> {
    let chosen = top.scrolls[top.pane as usize].chosen;
    let own = match top.pane {
        Pane::Ports => None,
        Pane::Devices => port.device(chosen).map(|device| (format!("unit {}", device.address), device.fault)),
        Pane::Values => (port.layout().variables.get(chosen))
            .and_then(|layout| Some((layout.name.clone(), read(top, layout)?.0.fault))),
    };
    match (own.filter(|(_, fault)| *fault != Fault::NONE), likely_cause(port, status)) {
        _ if !status.driver_alive => {
            bad("The port has no driver. This is how it was left; a new driver shows here.").into()
        }
        (Some((name, fault)), _) => format!("Last fault of {name}: {fault}").into(),
        (None, Some(cause)) => format!("Likely cause: {}", cause.text).yellow().into(),
        (None, None) if status.fault != Fault::NONE => format!("Last fault: {}", status.fault).into(),
        (None, None) => Line::default(),
    }
}
