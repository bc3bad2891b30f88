//! SECS-I against stacks that others wrote, over a pseudo-terminal and over TCP, on Mosquitto.

mod gosecs;
mod secsgem;

use std::path::Path;

use crate::support::{Mosquitto, Site, free_address};

#[derive(Clone, Copy)]
enum Medium {
    Serial,
    Tcp,
}

fn serial_site(broker: &Mosquitto, device: &Path) -> Site {
    let site = Site::new(&broker.url(), free_address()).unset("tool.connect");
    site.set(&format!("tool.serial = '{}'", device.display()))
}
