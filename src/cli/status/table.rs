//! The status as a table. Tools with a problem come first, and on a terminal the table is cut to one screen.

use crate::cli::screen::{Colour, Screen, aligned, cut, fill, width};
use crate::ops::status::{NodeStatus, SiteStatus};
use crate::terminal::{counted, printable};

const HEADER: [&str; 6] = ["TOOL", "LINK", "CONTROL", "BROKER", "RECORDS/S", "BACKLOG"];
/// The columns from here on hold numbers.
const FIRST_NUMBER: usize = 4;
/// The lines that are not a tool's: the command, the header, what was left out, the summary, and the next prompt.
const OTHER_LINES: usize = 7;
const INDENT: &str = "    ";

type Cells = [String; HEADER.len()];

pub(super) fn render(status: &SiteStatus, address: &str, screen: Option<Screen>) -> String {
    let mut tools: Vec<_> = status.tools.iter().collect();
    tools.sort_by_key(|tool| tool.ok);
    let rows: Vec<Cells> = std::iter::once(HEADER.map(String::from)).chain(tools.iter().copied().map(cells)).collect();
    let mut lines = aligned(&rows, |column| column >= FIRST_NUMBER).into_iter();
    let header = format!("{}  PROBLEM", lines.next().unwrap_or_default());
    let mut text = vec![header];
    match screen {
        Some(screen) => text.extend(fitted(&tools, lines.collect(), screen)),
        None => text.extend(tools.iter().zip(lines).map(|(tool, line)| with_problem(&line, tool))),
    }
    let summary = summary(status, address);
    let colour = if status.ok { Colour::Green } else { Colour::Red };
    text.extend([String::new(), screen.map_or(summary.clone(), |screen| screen.paint(colour, &summary))]);
    text.join("\n") + "\n"
}

fn cells(tool: &NodeStatus) -> Cells {
    let link = match (tool.link, tool.communicating) {
        (true, true) => "up",
        (true, false) => "silent",
        (false, _) => "down",
    };
    let broker = match (tool.broker, tool.born) {
        (true, true) => "up",
        (true, false) => "waiting",
        (false, _) => "down",
    };
    [
        printable(&tool.node).into(),
        link.into(),
        printable(tool.control_state.as_deref().unwrap_or("-")).into(),
        broker.into(),
        tool.rate.map_or("-".into(), |rate| format!("{rate:.1}")),
        tool.backlog.to_string(),
    ]
}

fn with_problem(line: &str, tool: &NodeStatus) -> String {
    format!("{line}  {}", printable(&tool.problem)).trim_end().into()
}

/// The lines of as many tools as the screen holds.
fn fitted(tools: &[&NodeStatus], lines: Vec<String>, screen: Screen) -> Vec<String> {
    let mut text = Vec::new();
    let mut last_problem = "";
    for (shown, (tool, line)) in tools.iter().zip(lines).enumerate() {
        let is_repeat = std::mem::replace(&mut last_problem, &tool.problem) == tool.problem;
        let block = block(tool, &line, is_repeat, screen);
        if shown > 0 && text.len() + block.len() + OTHER_LINES > screen.rows {
            text.push(left_out(&tools[shown..]));
            break;
        }
        text.extend(block);
    }
    text
}

/// A problem ends with its remedy, so one that is too long for the tool's line is spelled out below it.
fn block(tool: &NodeStatus, line: &str, is_repeat: bool, screen: Screen) -> Vec<String> {
    let whole = with_problem(line, tool);
    if tool.ok {
        return vec![cut(&whole, screen.columns)];
    }
    let marked = |text: &str| screen.paint(Colour::Red, &cut(text, screen.columns));
    if width(&whole) <= screen.columns {
        return vec![marked(&whole)];
    } else if is_repeat {
        return vec![marked(&format!("{line}  the same"))];
    }
    let problem = fill(printable(&tool.problem).split(' '), " ", screen.columns - INDENT.len());
    std::iter::once(marked(line)).chain(problem.iter().map(|line| format!("{INDENT}{line}"))).collect()
}

fn left_out(tools: &[&NodeStatus]) -> String {
    match tools.iter().filter(|tool| !tool.ok).count() {
        0 => format!("… and {} more, all working; --all lists them", tools.len()),
        failing => format!("… and {} more, {failing} with a problem; --all lists them", tools.len()),
    }
}

fn summary(status: &SiteStatus, address: &str) -> String {
    let working = status.tools.iter().filter(|tool| tool.ok).count();
    let all = counted(status.tools.len(), "tool");
    format!("{working} of {all} working. The page is at http://{address}/")
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCREEN: Screen = Screen { columns: 100, rows: 35, has_colour: false };

    fn site(count: usize, problem_of: impl Fn(usize) -> String) -> SiteStatus {
        let tool = |number| {
            let problem = problem_of(number);
            NodeStatus { node: format!("Etch{number}"), ok: problem.is_empty(), problem, ..NodeStatus::default() }
        };
        SiteStatus { ok: false, version: String::new(), values: false, tools: (0..count).map(tool).collect() }
    }

    #[test]
    fn five_hundred_tools_fit_one_screen_with_the_whole_problem_first() {
        let problem = format!("{}check the \u{1b}cable", "no link; ".repeat(20));
        let status = site(500, |number| if number == 400 { problem.clone() } else { String::new() });
        let text = render(&status, "127.0.0.1:9464", Some(SCREEN));
        assert!(text.lines().count() <= 33 && text.lines().all(|line| width(line) <= 100), "{text}");
        assert!(text.lines().nth(1).unwrap().starts_with("Etch400") && text.contains(r"\u001Bcable"), "{text}");
        assert!(text.contains("more, all working") && text.contains("499 of 500 tools working"), "{text}");

        let piped = render(&status, "127.0.0.1:9464", None);
        assert_eq!(piped.lines().filter(|line| line.starts_with("Etch")).count(), 500);
    }

    #[test]
    fn a_problem_that_all_share_is_spelled_out_once() {
        let text = render(&site(500, |_| "no broker; ".repeat(8) + "start it"), "127.0.0.1:9464", Some(SCREEN));
        assert_eq!(text.matches("start it").count(), 1, "{text}");
        assert!(text.contains("… and 473 more, 473 with a problem"), "{text}");
    }
}
