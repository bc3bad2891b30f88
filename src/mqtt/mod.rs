//! One connection to a broker, over MQTT 3.1.1 or 5, with a clean session.
//!
//! Publishes, at QoS 0 or 1, leave in the order in which they were queued. Nothing here reconnects or
//! retries: a connection that fails says why, and is done.

mod certificate;
mod codec;
mod connection;
mod connector;
mod error;
mod in_flight;
mod input;
mod keep_alive;
#[cfg(test)]
mod tests;
mod throttle;
mod tls;
mod verifier;

pub(crate) use connection::{Connection, Incoming, TooLarge};
pub(crate) use connector::{ConnectOptions, Connector, Socket, Will};
pub(crate) use error::Error;
