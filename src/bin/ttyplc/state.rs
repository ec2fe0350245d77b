//! `ttyplc state`: RUN and STOP, by hand.

use anyhow::Result;
use ttyplc::{Claim, Image, Role};

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    state: State,
    /// The ports; all if none is named
    ports: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum State {
    /// End a STOP or a trip. What `ttyplc set` has set is written again; what a host had set is not
    Run,
    /// Send the safe values, and write nothing else
    Stop,
}

pub fn run(args: &Args) -> Result<()> {
    let image = Image::attach(&args.image)?;
    let mut ports = args.ports.iter().map(|name| image.port(name)).collect::<Result<Vec<_>, _>>()?;
    if ports.is_empty() {
        ports.extend(image.ports());
    }
    ports.iter().try_for_each(|port| port.check_driver())?;
    let claims = Claim::all(ports, Role::Tool)?;
    for claim in &claims {
        match args.state {
            State::Run => claim.control.run()?,
            State::Stop => claim.control.stop()?,
        }
    }
    Ok(claims.iter().try_for_each(|claim| claim.control.sync())?)
}
