//! Takes one primary message of the host, and either answers it or turns it into a request to the machine.

use super::body::empty_list;
use super::services::{Served, Services};
use super::session::Session;
use super::{Backend, Fault, Request, Ticket};
use crate::secs::{ItemRef, Limits, Message};
use crate::transport::Header;

pub(super) struct Dispatcher<'a, B> {
    session: &'a mut Session,
    services: &'a mut Services<B>,
}

impl<'a, B: Backend> Dispatcher<'a, B> {
    pub(super) fn new(session: &'a mut Session, services: &'a mut Services<B>) -> Self {
        Self { session, services }
    }

    /// Returns what the machine must do about the message, or must know of it.
    pub(super) fn receive(&mut self, header: Header, message: &Message) -> Option<Request> {
        if !header.is_primary() || message.stream == 9 || !self.session.admit(header, message) {
            return None;
        }
        let mut ticket = Ticket::new(header, message);
        // Some hosts, secsgem's among them, leave out the W-bit of these and yet wait for the reply.
        if self.session.options().lenient && matches!(message.kind(), (2, 49) | (5, 3)) {
            ticket = ticket.awaited();
        }
        let mut request = None;
        let reply = match self.serve(message) {
            Ok(Served::Reply(body)) => Ok(Some(body)),
            Ok(Served::Refused(body, code)) => {
                request = Some(Request::Refused { code });
                Ok(Some(body))
            }
            Ok(Served::Command { command, arguments }) => return Some(Request::Command { ticket, command, arguments }),
            Ok(Served::SetConstants { values, builtin }) => {
                return Some(Request::SetConstants { ticket: ticket.with_builtin_constants(builtin), values });
            }
            Ok(Served::Display(lines)) => return Some(Request::Display { ticket, lines }),
            Err(unknown @ (Fault::Stream | Fault::Function)) => return Some(Request::Other { ticket, unknown }),
            Err(fault) => Err(fault),
        };
        self.session.respond(ticket, reply);
        request
    }

    fn serve(&mut self, message: &Message) -> Result<Served, Fault> {
        let kind = message.kind();
        let mut body = message.item(&Limits::default()).map_err(|_| Fault::Data)?;
        // Hosts differ on whether "nothing" and "everything" are no body or an empty list.
        match kind {
            _ if !self.session.options().lenient => {}
            (1, 1 | 15 | 17) | (2, 17) | (5, 7) => body = body.filter(|body| *body != empty_list().view()),
            (1, 3 | 11 | 13 | 21 | 23) | (2, 13 | 29 | 47) | (5, 5) => body = body.or(Some(ItemRef::EMPTY_LIST)),
            _ => {}
        }
        match self.session.serve(kind, body) {
            Some(reply) => reply.map(Served::Reply),
            None => self.services.serve(kind, body, self.session),
        }
    }
}
