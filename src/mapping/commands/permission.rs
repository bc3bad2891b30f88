//! Which commands the tool's settings allow.

use super::CommandOutcome;
use crate::config::Tool;
use crate::gem::shared_tool::is_reserved_for_mes;
use crate::secs::MessagePattern;

/// Refuses a device or a constant that no pattern in `allow` matches.
pub(super) fn check_allow(tool: &Tool, name: &str) -> Result<(), CommandOutcome> {
    if tool.allows(name) {
        return Ok(());
    }
    Err(CommandOutcome::not_allowed(format!("not allowed: add \"{name}\" to allow in the tool's settings")))
}

/// Refuses to send anything beside an MES, unless `inject` is set.
pub(super) fn check_inject(tool: &Tool) -> Result<(), CommandOutcome> {
    if tool.mes.is_none() || tool.inject {
        return Ok(());
    }
    Err(CommandOutcome::not_allowed("not allowed: beside an MES the bridge sends nothing unless inject = true"))
}

/// Refuses a request that would change what an MES has set up on the tool.
pub(super) fn check_mes_setup(tool: &Tool, request: &MessagePattern) -> Result<(), CommandOutcome> {
    if tool.mes.is_none() || !is_reserved_for_mes((request.stream, request.function)) {
        return Ok(());
    }
    Err(CommandOutcome::not_allowed("not allowed: the MES's reports and spool are never touched"))
}
