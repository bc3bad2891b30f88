//! The log of what we change on the tool. A setting that is only sent again is no change, and is not logged again.

use std::collections::BTreeMap;

use super::definitions::groups;
use crate::secs::{Dialect, Id, ItemRef};

/// The most IDs that one line spells out.
const SHOWN: usize = 8;

/// What a change concerns: the kind of request, and the report, event, alarm or trace if it is only one.
type Subject = ((u8, u8), Option<Id>);

#[derive(Default)]
pub(super) struct ChangeLog {
    /// The last line for each subject.
    logged: BTreeMap<Subject, String>,
}

fn listed(ids: &[Id]) -> String {
    let shown = ids.iter().take(SHOWN).map(Id::to_string).collect::<Vec<_>>().join(", ");
    if ids.len() > SHOWN { format!("{shown} and {} more", ids.len() - SHOWN) } else { shown }
}

/// Says what an accepted request does, and to which one thing.
fn describe(kind: (u8, u8), request: ItemRef<'_>, dialect: &Dialect) -> Option<(Option<Id>, String)> {
    let field = |i| request.items().nth(i);
    Some(match kind {
        (1, 17) => (None, "switched it on-line".into()),
        (2, 31) => (None, format!("set its clock to {}", dialect.text(request)?)),
        (2, 33 | 35) => match (kind.1, groups(request, dialect)?.pop()) {
            (_, None) => (None, "deleted all its reports".into()),
            (33, Some((id, none))) if none.is_empty() => (Some(id.clone()), format!("deleted report {id}")),
            (33, Some((id, ids))) => (Some(id.clone()), format!("defined report {id} as variables {}", listed(&ids))),
            (_, Some((id, none))) if none.is_empty() => (Some(id.clone()), format!("unlinked event {id}")),
            (_, Some((id, ids))) => (Some(id.clone()), format!("linked event {id} to reports {}", listed(&ids))),
        },
        (2, 37) => match dialect.id_list(field(1)?)? {
            all if all.is_empty() => (None, "enabled all events".into()),
            ids => (ids.first().cloned(), format!("enabled events {}", listed(&ids))),
        },
        (2, 23) => {
            let (id, stops) = (dialect.id(field(0)?)?, field(2)?.integer() == Some(0));
            (Some(id.clone()), format!("{} trace {id}", if stops { "stopped" } else { "started" }))
        }
        (2, 43) => {
            let streams: Vec<Id> = request.items().filter_map(|entry| dialect.id(entry.items().next()?)).collect();
            (None, format!("set it to spool streams {}, in place of any earlier choice", listed(&streams)))
        }
        (5, 3) => match field(1).filter(|id| !id.is_empty()).and_then(|id| dialect.id(id)) {
            Some(id) => (Some(id.clone()), format!("enabled alarm {id}")),
            None => (None, "enabled all alarms".into()),
        },
        (6, 23) => (None, "had it send and empty its spool".into()),
        _ => return None,
    })
}

impl ChangeLog {
    /// Takes a request that the host sent of its own accord, and the code of the reply.
    pub(super) fn observe(&mut self, kind: (u8, u8), request: ItemRef<'_>, code: i128, dialect: &Dialect) {
        if (kind, code) == ((6, 23), 2) {
            // The spool is empty, so the next drain is another change.
            self.logged.remove(&(kind, None));
        }
        let Some((id, text)) = describe(kind, request, dialect).filter(|_| code == 0) else { return };
        let subject = (kind, id);
        let is_repeat = self.logged.get(&subject) == Some(&text);
        if is_repeat && kind == (2, 33) {
            // A tool accepts the same report again only if it has lost it, and then the rest is lost too.
            self.logged.clear();
        } else if is_repeat && !matches!(kind, (1, 17) | (2, 35)) {
            return;
        }
        tracing::info!("changed the tool: {text} (S{}F{})", kind.0, kind.1);
        self.logged.insert(subject, text);
    }

    /// Takes note that the tool asked for the time, and so sets its clock by our answer.
    pub(super) fn on_time_told(&mut self) {
        if self.logged.insert(((2, 17), None), String::new()).is_none() {
            tracing::info!("changed the tool: it asks for the time, and sets its clock by our answer (S2F18)");
        }
    }
}
