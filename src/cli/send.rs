//! `gemspark send`: one message to a tool, and its reply.

use std::io::Read as _;

use super::{Failure, emit, probe, remark};
use crate::config::read_text;
use crate::secs::{Message, bare_hex_warnings};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  gemspark send --tool 10.0.0.21:5000 'S1F3 W <L <U4 1510>>'
  gemspark send --tool 10.0.0.21:5000 - < recipe.sml

The message goes out as it is written, once, with no allow list and no audit trail.")]
pub(super) struct Args {
    /// The message, or - to read it from standard input
    #[arg(value_name = "SML")]
    message: String,
    #[command(flatten)]
    tool: probe::Flags,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    let (tool, mut text) = (args.tool.tool()?, args.message);
    if text == "-" {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes)?;
        text =
            read_text(&bytes).map_err(|_| Failure::Usage("standard input is neither UTF-8 nor UTF-16 text".into()))?;
    }
    let encoding = tool.dialect.encoding;
    let message = Message::from_sml(&text, &tool.dialect)
        .map_err(|error| Failure::Usage(format!("the message is not valid SML: {error}")))?;
    bare_hex_warnings(&text).iter().for_each(|warning| remark(&format!("warning: {warning}")));
    let mut session = probe::open(tool, false).await?;
    let outcome = session.send(message).await;
    session.close().await;
    match outcome.map_err(Failure::Other)? {
        Some(reply) => emit(format!("{:#}\n", reply.sml(encoding, usize::MAX))),
        None => {
            remark("sent; without W the message asks for no reply");
            Ok(())
        }
    }
}
