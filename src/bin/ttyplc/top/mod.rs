//! `ttyplc top`: a live screen of an image. It only reads.

mod load;
mod screen;

use std::io::{self, IsTerminal};
use std::time::Duration;

use anyhow::{Result, ensure};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use ttyplc::{Error, Image, Port};

use crate::interrupt::Interrupt;
use load::Load;

const REFRESH: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pane {
    Ports,
    Devices,
    Values,
}

/// The row that is chosen in a list, and the rows that were last shown.
#[derive(Clone, Copy, Default)]
struct Scroll {
    chosen: usize,
    first: usize,
    height: usize,
}

impl Scroll {
    /// The rows to show, which include the chosen one.
    fn window(&mut self, len: usize, height: usize) -> std::ops::Range<usize> {
        self.chosen = self.chosen.min(len.saturating_sub(1));
        self.first = self.first.max((self.chosen + 1).saturating_sub(height)).min(self.chosen);
        self.first = self.first.min(len.saturating_sub(height));
        self.height = height;
        self.first..len.min(self.first + height)
    }
}

struct Top {
    name: String,
    image: Image,
    ports: Vec<(Port, Load)>,
    pane: Pane,
    /// By [`Pane`].
    scrolls: [Scroll; 3],
}

impl Top {
    fn attach(name: &str) -> Result<Self> {
        let image = Image::attach(name)?;
        let ports: Vec<_> = image.ports().map(|port| (port, Load::default())).collect();
        ensure!(!ports.is_empty(), "image {name:?} has no ports");
        Ok(Self { name: name.into(), image, ports, pane: Pane::Ports, scrolls: Default::default() })
    }

    fn is_driver_alive(&self) -> bool {
        self.ports.iter().any(|(port, _)| port.check_driver().is_ok())
    }

    /// Moves on to a new image of the same name, once that has a driver.
    fn follow_driver(&mut self) {
        let is_retired = self.ports[0].0.check_driver() == Err(Error::Replaced);
        if !self.is_driver_alive()
            && let Ok(new) = Self::attach(&self.name)
            && (is_retired || new.is_driver_alive())
        {
            (self.image, self.ports) = (new.image, new.ports);
        }
    }

    /// False if the key ends the command.
    fn press(&mut self, key: KeyEvent) -> bool {
        let (pane, steps) = (self.pane, self.scrolls[self.pane as usize].height.max(1) as isize);
        match key.code {
            KeyCode::Char('q') | KeyCode::Esc => return false,
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => return false,
            KeyCode::Tab => self.pane = [Pane::Devices, Pane::Values, Pane::Ports][pane as usize],
            KeyCode::BackTab => self.pane = [Pane::Values, Pane::Ports, Pane::Devices][pane as usize],
            KeyCode::Up => self.scroll(pane, -1),
            KeyCode::Down => self.scroll(pane, 1),
            KeyCode::PageUp => self.scroll(pane, -steps),
            KeyCode::PageDown => self.scroll(pane, steps),
            KeyCode::Home => self.scroll(pane, -(i32::MAX as isize)),
            KeyCode::End => self.scroll(pane, i32::MAX as isize),
            _ => {}
        }
        true
    }

    /// Drawing brings a row that is beyond the end back.
    fn scroll(&mut self, pane: Pane, rows: isize) {
        let chosen = &mut self.scrolls[pane as usize].chosen;
        *chosen = chosen.saturating_add_signed(rows);
        if pane == Pane::Ports {
            self.scrolls[1..].fill(Scroll::default());
        }
    }

    fn show(&mut self, terminal: &mut DefaultTerminal, interrupt: &Interrupt) -> Result<()> {
        while !interrupt.came() {
            self.follow_driver();
            terminal.draw(|frame| screen::draw(self, frame))?;
            if event::poll(REFRESH)?
                && let Event::Key(key) = event::read()?
                && !self.press(key)
            {
                break;
            }
        }
        Ok(())
    }
}

pub fn run(args: &Args) -> Result<()> {
    let interrupt = Interrupt::catch()?;
    let mut top = Top::attach(&args.image)?;
    ensure!(
        io::stdout().is_terminal(),
        "`top` needs a terminal; `ttyplc status` and `ttyplc get` print the same as text"
    );
    let result = ratatui::try_init().map_err(Into::into).and_then(|mut terminal| top.show(&mut terminal, &interrupt));
    // It fails only if the terminal is gone.
    let _ = ratatui::try_restore();
    result
}
