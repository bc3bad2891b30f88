//! What a device sends when it is told to, and where the reply shows.

use super::command::Decision;
use super::constants::Constants;
use super::parameter::Arguments;
use super::remote_reply::{AnsweredCommand, RemoteReply};
use super::request::PatternRequest;
use super::{CommandOutcome, Context, ToolCommand, remote};
use crate::gem::host::HostRequest;
use crate::mapping::fields::Reading;
use crate::secs::Message;
use crate::sparkplug::{DeviceId, TagId, Tags};

pub(super) enum Action {
    /// The command at this index of the model's commands.
    Remote {
        index: usize,
        reply: RemoteReply,
    },
    Request(PatternRequest),
    Constants(Constants),
    /// One cycle of the poll at this index of the model's polls.
    Poll {
        index: usize,
        cycles: TagId,
    },
}

impl Action {
    /// Makes the request for a command whose values have been checked.
    pub(super) fn build(&self, command: &mut ToolCommand, arguments: &Arguments<'_>, context: Context<'_>) -> Decision {
        let Context { tool, variables } = context;
        match self {
            Self::Remote { index, .. } => remote::build(&tool.model.commands[*index], arguments, &tool.dialect)
                .map(HostRequest::Send)
                .map_err(CommandOutcome::bad_parameter),
            Self::Request(request) => request.build(command, arguments, variables, &tool.dialect),
            // Constants are not parameters, so with no values of its own this device reads them again.
            Self::Constants(_) => Ok(HostRequest::ReadConstants),
            Self::Poll { index, .. } => Ok(HostRequest::Poll(*index)),
        }
    }

    /// The device and the tags that show the reply to a command given on `device`.
    pub(super) fn reply_tags(&self, device: DeviceId) -> (DeviceId, Vec<TagId>) {
        match self {
            Self::Remote { reply, .. } => (reply.device(), reply.tags()),
            Self::Request(request) => request.reply_tags(),
            Self::Constants(constants) => (device, constants.reply_tags()),
            Self::Poll { .. } => (device, Vec::new()),
        }
    }

    pub(super) fn read_reply(
        &self,
        command: &ToolCommand,
        message: &Message,
        tags: &Tags,
        context: Context<'_>,
    ) -> Result<Reading, String> {
        let tool = context.tool;
        match self {
            Self::Remote { index, reply } => {
                let answered = AnsweredCommand {
                    name: &tool.model.commands[*index].name,
                    origin: "bridge",
                    request_id: command.request_id.as_deref(),
                    parameters: &command.parameters,
                };
                reply.read(&answered, message, tool)
            }
            Self::Request(request) => request.read_reply(command, message, tags, tool),
            Self::Constants(constants) => constants.read_reply(message, tool),
            Self::Poll { .. } => Ok(Reading::default()),
        }
    }

    /// The tags of the constants that a command sets.
    pub(super) fn written_constants(&self, command: &ToolCommand, tags: &Tags, context: Context<'_>) -> Vec<TagId> {
        let Self::Constants(constants) = self else { return Vec::new() };
        command.parameters.keys().filter_map(|name| Some(constants.find(name, tags, context.variables)?.1)).collect()
    }
}
