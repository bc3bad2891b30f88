//! A short visit to a tool, with no journal: for `discover`, `check --live` and `send`.
//!
//! A tool that is connected stops spooling, and there is nowhere to keep what it sends. So its data is
//! never acknowledged, and is handed to the caller to print.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::config::Tool;
use crate::gem::host::{Answer, Fact, Host, HostRequest, Notice, RequestError, Role};
use crate::gem::message_kinds::is_time_request;
use crate::mapping::{may_be_stand_in, natural_type};
use crate::model::{Model, Variable, VariableClass};
use crate::secs::{Id, Item, Message};
use crate::stored::{Save, State};
use crate::time::Now;
use crate::transport::{Endpoint, Link, LinkEvent};

/// What happens during a probe.
pub(crate) enum ProbeEvent<'a> {
    /// The tool sent this of its own accord, and it was not acknowledged.
    Unacknowledged(&'a Message),
    /// The tool has listed more.
    Listed(&'a Model),
    /// This many variables have been read.
    Read(usize),
}

pub(crate) struct Probe<F> {
    tool: Arc<Tool>,
    link: Link,
    host: Host,
    report: F,
    /// The values that were read, by ID and by whether they were read as constants.
    values: HashMap<(Id, bool), Item>,
    outcome: Option<Result<Option<Message>, RequestError>>,
}

impl<F: FnMut(ProbeEvent<'_>)> Probe<F> {
    /// Connects and establishes communication. With `explore`, also asks for all names and values.
    pub(crate) async fn open(tool: Tool, explore: bool, report: F) -> Result<Self, String> {
        Self::connect(tool, explore, &State::new(), report).await
    }

    /// Connects and establishes communication, knowing what the daemon has stored of the tool.
    pub(crate) async fn resume(tool: Tool, state: &State, report: F) -> Result<Self, String> {
        Self::connect(tool, false, state, report).await
    }

    async fn connect(tool: Tool, explore: bool, state: &State, report: F) -> Result<Self, String> {
        let tool = Arc::new(tool);
        let host = Host::new(tool.clone(), Role::Probe { explore }, state);
        let link = Link::new(tool.link_settings());
        let mut probe = Self { tool, link, host, report, values: HashMap::new(), outcome: None };
        probe.run(|probe| probe.host.status().selected && probe.host.is_idle()).await?;
        let status = probe.host.status();
        if status.communicating && (status.control.is_online() || !explore) {
            return Ok(probe);
        }
        let problem = match status.communicating {
            true => "the tool is off-line, and tells nothing until it is switched on-line".into(),
            false => probe.host.problems().collect::<Vec<_>>().join(". "),
        };
        probe.close().await;
        Err(problem)
    }

    pub(crate) fn host(&self) -> &Host {
        &self.host
    }

    /// The value that the tool gave for a variable.
    pub(crate) fn value(&self, variable: &Variable) -> Option<&Item> {
        self.values.get(&(variable.id.clone(), variable.class == VariableClass::Constant))
    }

    /// The model with all that the tool has listed, and the types that its values show.
    pub(crate) fn model(&self) -> Model {
        let mut model = Model::clone(self.host.model());
        for variable in &mut model.variables {
            let value =
                self.value(variable).map(Item::view).filter(|value| !value.is_empty() || value.format().is_text());
            // Outside its event, a data variable may have a stand-in of another type.
            let value = value.filter(|value| variable.class != VariableClass::Data || !may_be_stand_in(*value));
            variable.value_type = variable.value_type.or(value.map(natural_type));
        }
        model
    }

    /// Sends one message, and gives its reply if it asks for one.
    pub(crate) async fn send(&mut self, message: Message) -> Result<Option<Message>, String> {
        self.host.start_request(0, HostRequest::Send(message), Now::read());
        self.run(|probe| probe.outcome.is_some()).await?;
        self.outcome.take().unwrap_or(Ok(None)).map_err(|error| error.text)
    }

    /// Removes the reports, links and traces of ours that the stored state names from the tool.
    pub(crate) async fn remove_ours(&mut self) -> Result<(), String> {
        self.host.start_removal(0, Now::read());
        self.run(|probe| probe.outcome.is_some()).await?;
        self.outcome.take().transpose().map(drop).map_err(|error| error.text)
    }

    /// Hands over how the stored state has changed.
    pub(crate) fn save(&mut self, save: Save<'_>) {
        self.host.save(save);
    }

    pub(crate) async fn close(self) {
        self.link.close().await;
    }

    async fn run(&mut self, done: impl Fn(&Self) -> bool) -> Result<(), String> {
        // A tool that connects to us tries once in its own T5.
        let give_up = Instant::now() + self.tool.timers.t3;
        loop {
            self.host.advance(&mut self.link, Now::read());
            while let Some(notice) = self.host.next_notice() {
                match notice {
                    Notice::RequestDone(_, outcome) => self.outcome = Some(outcome),
                    Notice::ModelChanged => (self.report)(ProbeEvent::Listed(self.host.model())),
                    _ => {}
                }
            }
            if done(self) {
                return Ok(());
            }
            let waiting = !self.host.status().selected && matches!(self.tool.endpoint, Endpoint::Listen { .. });
            let due = self.host.deadline().map_or_else(|| Instant::now() + Duration::from_secs(1), Instant::from);
            tokio::select! {
                event = self.link.next() => self.on_event(event)?,
                () = sleep_until(due) => {}
                () = sleep_until(give_up), if waiting => return Err(format!("no tool connected to {} within T3", self.tool.endpoint)),
            }
        }
    }

    fn on_event(&mut self, event: LinkEvent) -> Result<(), String> {
        let now = Now::read();
        match event {
            LinkEvent::Up => self.host.on_selected(now),
            LinkEvent::Down(reason) | LinkEvent::Failed(reason) => {
                return Err(reason.no_link_to("the tool", &self.tool.endpoint));
            }
            LinkEvent::Reply { system, result } => {
                for fact in self.host.on_reply(system.0, result.as_ref().map_err(RequestError::from), now) {
                    let are_constants = matches!(fact, Fact::Constants(_));
                    if let Fact::Values(values) | Fact::Constants(values) = fact {
                        self.values
                            .extend(values.into_iter().map(|(id, value)| ((id, are_constants), value.to_item())));
                        (self.report)(ProbeEvent::Read(self.values.len()));
                    }
                }
            }
            LinkEvent::Message { header, message } => {
                self.host.on_device_id(header.session_id);
                let received = self.host.on_message(&message, now);
                match received.answer {
                    // An answer to a request for the time would set the tool's clock.
                    Answer::Now(answer) if received.facts.is_empty() && !is_time_request(&message) => {
                        let _ = message.wait.then(|| self.link.reply(&header, &answer));
                    }
                    _ => (self.report)(ProbeEvent::Unacknowledged(&message)),
                }
            }
            LinkEvent::Late { message, .. } => (self.report)(ProbeEvent::Unacknowledged(&message)),
            LinkEvent::Delivered(system) => self.host.on_delivered(system.0),
            LinkEvent::TurnedAway(_) => {}
        }
        Ok(())
    }
}
