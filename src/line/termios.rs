//! Rate, format and flow control: set, read back and compared.

use libc::{tcflag_t, termios2};

use super::sys::Tty;
use super::{Flow, Format, OpenError, Parity, Settings};

/// Rates that have a name. Programs such as `stty` show only these.
#[rustfmt::skip]
const NAMED_RATES: [(u32, tcflag_t); 18] = [
    (50, libc::B50), (75, libc::B75), (110, libc::B110), (150, libc::B150), (200, libc::B200), (300, libc::B300),
    (600, libc::B600), (1200, libc::B1200), (1800, libc::B1800), (2400, libc::B2400), (4800, libc::B4800),
    (9600, libc::B9600), (19_200, libc::B19200), (38_400, libc::B38400), (57_600, libc::B57600),
    (115_200, libc::B115200), (230_400, libc::B230400), (460_800, libc::B460800),
];
const SIZES: [(u8, tcflag_t); 4] = [(5, libc::CS5), (6, libc::CS6), (7, libc::CS7), (8, libc::CS8)];
const PARITIES: [(Parity, tcflag_t); 4] = [
    (Parity::Even, libc::PARENB),
    (Parity::Odd, libc::PARENB | libc::PARODD),
    (Parity::Mark, libc::PARENB | libc::PARODD | libc::CMSPAR),
    (Parity::Space, libc::PARENB | libc::CMSPAR),
];
/// A receiver that samples mid-bit allows about 4 % between both ends. This is our half.
const RATE_TOLERANCE_PERCENT: u64 = 2;

/// Puts the port into raw mode with these settings.
pub fn apply(tty: &Tty, asked: &Settings) -> Result<(), OpenError> {
    let got = exchange(tty, asked, asked.format)?;
    if !has_modes(&got, &raw(got, asked.baud, asked.format, asked.flow)) {
        return Err(OpenError::NotRaw);
    }
    let baud = divided_rate(tty, got.c_ospeed);
    if u64::from(baud.abs_diff(asked.baud)) * 100 > u64::from(asked.baud) * RATE_TOLERANCE_PERCENT {
        return Err(OpenError::Rate { asked: asked.baud, got: baud });
    }
    if asked.flow == Flow::RtsCts && got.c_cflag & libc::CRTSCTS == 0 {
        return Err(OpenError::NoHandshake);
    }
    let got = format(got.c_cflag);
    if got != asked.format && !(is_plain(got) && is_formatless(tty, asked)?) {
        return Err(OpenError::Format { asked: asked.format, got });
    }
    Ok(())
}

fn exchange(tty: &Tty, asked: &Settings, format: Format) -> nix::Result<termios2> {
    tty.set_termios(raw(tty.termios()?, asked.baud, format, asked.flow))?;
    tty.termios()
}

/// A change succeeds if any part of it does. A port that has no parity to check may drop `INPCK`.
fn has_modes(got: &termios2, wanted: &termios2) -> bool {
    (got.c_iflag | libc::INPCK, got.c_oflag, got.c_lflag) == (wanted.c_iflag, wanted.c_oflag, wanted.c_lflag)
}

fn is_plain(format: Format) -> bool {
    format.data_bits == 8 && format.parity == Parity::None
}

/// Ptys and virtual ports carry whole bytes whatever is asked. A UART that lacks just one format does take 7E1.
fn is_formatless(tty: &Tty, asked: &Settings) -> nix::Result<bool> {
    let probe = Format { data_bits: 7, parity: Parity::Even, stop_bits: 1 };
    let got = exchange(tty, asked, probe)?;
    exchange(tty, asked, asked.format)?;
    Ok(is_plain(format(got.c_cflag)))
}

/// The driver of a PC's own UART reports the rate it was asked for, however far off the nearest divisor is.
fn divided_rate(tty: &Tty, reported: u32) -> u32 {
    const TTY_S_MAJOR: u32 = 4;
    const BASE: u32 = 115_200;
    let is_classic = tty.major() == Ok(TTY_S_MAJOR)
        && tty.serial().is_ok_and(|s| (1..=4).contains(&s.uart_type) && s.io_port != 0 && s.baud_base == BASE as i32);
    if is_classic && (1..=BASE).contains(&reported) { BASE / ((BASE + reported / 2) / reported) } else { reported }
}

fn raw(mut termios: termios2, baud: u32, format: Format, flow: Flow) -> termios2 {
    fn flag<T: PartialEq>(table: &[(T, tcflag_t)], key: T) -> Option<tcflag_t> {
        table.iter().find(|(known, _)| *known == key).map(|(_, flag)| *flag)
    }
    let when = |condition, flags| if condition { flags } else { 0 };
    termios.c_iflag = libc::INPCK | libc::PARMRK | when(flow == Flow::XonXoff, libc::IXON | libc::IXOFF);
    termios.c_oflag = 0;
    termios.c_lflag = 0;
    // With no CIBAUD bits, input runs at the output's rate.
    termios.c_cflag = (termios.c_cflag & libc::HUPCL)
        | libc::CREAD
        | libc::CLOCAL
        | flag(&NAMED_RATES, baud).unwrap_or(libc::BOTHER)
        | flag(&SIZES, format.data_bits).unwrap_or(libc::CS8)
        | flag(&PARITIES, format.parity).unwrap_or(0)
        | when(format.stop_bits == 2, libc::CSTOPB)
        | when(flow == Flow::RtsCts, libc::CRTSCTS);
    (termios.c_ispeed, termios.c_ospeed) = (baud, baud);
    termios.c_cc.fill(0);
    termios.c_cc[libc::VMIN] = 1;
    termios.c_cc[libc::VSTART] = 0x11;
    termios.c_cc[libc::VSTOP] = 0x13;
    termios
}

fn format(cflag: tcflag_t) -> Format {
    let parity = cflag & (libc::PARENB | libc::PARODD | libc::CMSPAR);
    Format {
        data_bits: SIZES.iter().find(|(_, flag)| *flag == cflag & libc::CSIZE).map_or(8, |(bits, _)| *bits),
        parity: PARITIES.iter().find(|(_, flags)| *flags == parity).map_or(Parity::None, |(parity, _)| *parity),
        stop_bits: if cflag & libc::CSTOPB == 0 { 1 } else { 2 },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOUND: termios2 = termios2 {
        c_iflag: !0,
        c_oflag: !0,
        c_cflag: !0,
        c_lflag: !0,
        c_line: 0,
        c_cc: [1; 19],
        c_ispeed: 0,
        c_ospeed: 0,
    };

    #[test]
    fn a_mode_that_would_change_bytes_is_found() {
        let wanted = raw(FOUND, 9600, "8N1".parse().unwrap(), Flow::None);
        assert!(has_modes(&wanted, &wanted) && has_modes(&termios2 { c_iflag: libc::PARMRK, ..wanted }, &wanted));
        for got in [
            termios2 { c_iflag: libc::INPCK, ..wanted },
            termios2 { c_iflag: wanted.c_iflag | libc::ICRNL, ..wanted },
            termios2 { c_oflag: libc::OPOST, ..wanted },
            termios2 { c_lflag: libc::ECHO, ..wanted },
        ] {
            assert!(!has_modes(&got, &wanted));
        }
    }

    #[test]
    fn formats_have_the_flags_of_the_man_page() {
        use libc::{CMSPAR, CS5, CS6, CS7, CS8, CSIZE, CSTOPB, PARENB, PARODD};
        for (text, flags) in [
            ("8N1", CS8),
            ("7E1", CS7 | PARENB),
            ("8O2", CS8 | PARENB | PARODD | CSTOPB),
            ("6M1", CS6 | PARENB | PARODD | CMSPAR),
            ("5S1", CS5 | PARENB | CMSPAR),
        ] {
            let asked = text.parse().unwrap();
            let cflag = raw(FOUND, 9600, asked, Flow::None).c_cflag;
            assert_eq!(cflag & (CSIZE | PARENB | PARODD | CMSPAR | CSTOPB | libc::CRTSCTS | libc::CIBAUD), flags);
            assert_eq!(format(cflag), asked);
        }
    }
}
