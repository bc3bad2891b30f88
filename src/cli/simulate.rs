//! `gemspark simulate`: a tool to develop against, with its operator on standard input.

use std::io::{BufRead, Read, Write};
use std::path::PathBuf;

use tokio::sync::mpsc;

use super::{Failure, block_on};
use crate::config::Address;
use crate::model::Model;
use crate::secs::{Dialect, Item, Message};
use crate::simulator::{Activity, Answer, ControlState, LinkState, Simulator, SimulatorError, settings_help};
use crate::terminal::printable;
use crate::transport::Endpoint;

/// The most SML that the log shows of one message, in bytes.
const LONGEST_SML: usize = 2000;

/// The longest line of standard input, in bytes.
const MAX_LINE: u64 = 64 << 20;

const GEM300_STYLES: [&str; 3] = ["numbered", "worded", "punctuated"];

const ACTIONS: &str = "  fire EVENT                   Raise an event
  value VARIABLE ITEM          Hold a variable at an SML item, such as <F4 1.5>
  alarm ALARM set|clear        Set or clear an alarm
  control STATE                equipment-offline, host-offline, local or remote
  send MESSAGE                 Send SML, such as S10F1 W <L <B 0> <A \"hello\">>
  answer SxFy MESSAGE          Answer SxFy with this SML, or with usual or silence
  link drop|down|silent|up     Cut the link, stay away, go silent, or come back
  step                         Take a GEM300 tool's next step, and print its objects
  objects                      Print a GEM300 tool's objects as JSON
  set KEY=VALUE                Change a setting";

#[derive(clap::Args)]
#[command(after_help = format!(
    "Settings, with their defaults:\n{}\n\nOperator actions, a line each on standard input:\n{ACTIONS}\n\n\
     Example:\n  gemspark simulate --model gem-tool.toml --listen 127.0.0.1:5000 --set events=s6f9",
    settings_help()
))]
pub(super) struct Args {
    /// The model file
    #[arg(long, value_name = "FILE", required_unless_present = "gem300")]
    model: Option<PathBuf>,
    /// Play a GEM300 tool, with load ports, carriers, jobs and wafers, in this style of names
    #[arg(long, value_name = "STYLE", num_args = 0..=1, default_missing_value = "worded", value_parser = GEM300_STYLES)]
    gem300: Option<String>,
    /// Wait for the host here (HSMS passive); port 0 picks a free one. Put secs1:// in front for SECS-I over TCP
    #[arg(long, value_name = "ADDR", value_parser = Address::to_listen, required_unless_present_any = ["connect", "serial"])]
    listen: Option<Address>,
    /// Connect to the host instead (HSMS active), likewise
    #[arg(long, value_name = "HOST:PORT", value_parser = Address::to_connect, conflicts_with = "listen")]
    connect: Option<Address>,
    /// Speak SECS-I on this serial device instead
    #[arg(long, value_name = "DEVICE", conflicts_with_all = ["listen", "connect"])]
    serial: Option<PathBuf>,
    /// Change a setting; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Run no lots: values stand still, and only the operator raises events and alarms
    #[arg(long)]
    no_cycle: bool,
    /// Do not log the traffic
    #[arg(long)]
    quiet: bool,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let model = args.model.as_ref().map_or_else(|| Ok(Model::default()), Model::load)?;
    let dialect = model.dialect;
    let _logging = crate::ops::logging::init(&Default::default())?;
    let settings = args.gem300.iter().map(|style| format!("gem300={style}")).chain(args.set);
    let builder = settings.fold(Simulator::builder(model), |builder, setting| builder.set(setting));
    let serial = args.serial.map(|device| Address { endpoint: Endpoint::Serial(device), is_secs1: true });
    let address =
        args.listen.or(args.connect).or(serial).ok_or(Failure::Usage("give --listen, --connect or --serial".into()))?;
    let endpoint = address.endpoint.clone();
    block_on(async {
        let mut stop = std::pin::pin!(super::stop_signal()?);
        let tool = builder.address(address).lot_cycle(!args.no_cycle).start().map_err(|error| match error {
            SimulatorError::Link(text) => Failure::Other(text),
            other => Failure::Usage(other.to_string()),
        })?;
        let (mut activities, mut lines) = (tool.subscribe(), read_lines());
        match tool.address() {
            Some(address) => print_line(format_args!("listening on {address}")),
            None if matches!(endpoint, Endpoint::Serial(_)) => print_line(format_args!("opening {endpoint}")),
            None => print_line(format_args!("connecting to {endpoint}")),
        }
        loop {
            tokio::select! {
                Some(activity) = activities.recv() => show(&activity, &tool, args.quiet),
                Some(line) = lines.recv() => if let Err(error) = operate(&tool, line.trim(), &dialect) {
                    log_error(&error.to_string());
                },
                () = &mut stop => break,
            }
        }
        while let Ok(activity) = activities.try_recv() {
            show(&activity, &tool, args.quiet);
        }
        tool.stop().await;
        Ok(())
    })
}

/// Prints a line. A failure is ignored, because the tool runs on even if nobody reads its output.
fn print_line(line: std::fmt::Arguments<'_>) {
    _ = writeln!(std::io::stdout(), "{line}");
}

fn log(line: std::fmt::Arguments<'_>) {
    let line = format!("{} {line}\n", jiff::Timestamp::now().strftime("%H:%M:%S%.3f"));
    _ = std::io::stderr().write_all(line.as_bytes());
}

fn log_error(text: &str) {
    let lines: Vec<_> = text.lines().map(printable).collect();
    log(format_args!("error: {}", lines.join("\n")));
}

fn show(activity: &Activity, tool: &Simulator, quiet: bool) {
    match activity {
        Activity::Communicating(true) => print_line(format_args!("communicating")),
        Activity::Communicating(false) => print_line(format_args!("not communicating")),
        Activity::Acknowledged { number, event } => print_line(format_args!("acknowledged {number} {event}")),
        _ if quiet => {}
        Activity::Received(message) => log(format_args!("host: {}", message.sml(tool.encoding(), LONGEST_SML))),
        Activity::Sent(message) => log(format_args!("tool: {}", message.sml(tool.encoding(), LONGEST_SML))),
    }
}

/// Reads lines on a thread of its own, because a read of standard input cannot be cancelled.
fn read_lines() -> mpsc::Receiver<String> {
    let (sender, receiver) = mpsc::channel(16);
    std::thread::spawn(move || {
        let (mut input, mut line) = (std::io::stdin().lock(), Vec::new());
        while input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).is_ok_and(|length| length > 0)
            && sender.blocking_send(String::from_utf8_lossy(&line).into_owned()).is_ok()
        {
            line.clear();
        }
    });
    receiver
}

fn operate(tool: &Simulator, line: &str, dialect: &Dialect) -> Result<(), Box<dyn std::error::Error>> {
    let dialect = &Dialect { encoding: tool.encoding(), ..*dialect };
    let (verb, rest) = first_word(line);
    let unknown =
        || Box::<dyn std::error::Error>::from(format!("cannot read `{line:.60}`; the actions are:\n{ACTIONS}"));
    match (verb, rest) {
        ("", _) => {}
        ("fire", event) => match tool.fire(event)? {
            Some(number) => print_line(format_args!("fired {number} {}", printable(event))),
            None => print_line(format_args!("not reported: {}", printable(event))),
        },
        ("value", _) => {
            let (variable, item) = rest.split_at(rest.find('<').ok_or_else(unknown)?);
            tool.set_variable(variable.trim(), Item::from_sml(item, dialect)?)?;
        }
        ("alarm", _) => match rest.rsplit_once(' ') {
            Some((alarm, change @ ("set" | "clear"))) => tool.set_alarm(alarm.trim(), change == "set")?,
            _ => return Err(unknown()),
        },
        ("control", state) => tool.set_control(serde_json::from_value::<ControlState>(state.into())?),
        ("send", sml) => {
            let reply = tool.send(Message::from_sml(sml, dialect)?);
            let encoding = dialect.encoding;
            tokio::spawn(async move {
                match reply.await {
                    Ok(Some(reply)) => print_line(format_args!("reply {}", reply.sml(encoding, LONGEST_SML))),
                    Ok(None) => {}
                    Err(error) => log(format_args!("error: {error}")),
                }
            });
        }
        ("answer", _) => {
            let (name, answer) = first_word(rest);
            let request: Message = name.parse()?;
            let answer = match answer {
                "usual" => Answer::Usual,
                "silence" => Answer::Silence,
                sml => Answer::Reply(Message::from_sml(sml, dialect)?),
            };
            tool.answer(request.stream, request.function, answer);
        }
        ("link", "drop") => tool.drop_link(),
        ("link", "down") => tool.set_link(LinkState::Down),
        ("link", "silent") => tool.set_link(LinkState::Silent),
        ("link", "up") => tool.set_link(LinkState::Up),
        ("step", "") => print_line(format_args!("objects {}", printable(&tool.step()?))),
        ("objects", "") => print_line(format_args!("objects {}", printable(&tool.objects()?))),
        ("set", assignment) => tool.set(assignment)?,
        _ => return Err(unknown()),
    }
    Ok(())
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}
