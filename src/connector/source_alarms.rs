//! The two alarms that tell the MES of an outage and of a gap. A gap that cannot be told at once is told later.

use super::source_state::{NodeState, SourceState};
use super::tag_values::TagValues;
use crate::gem::equipment::Equipment;
use crate::model::{Builtins, SourceAlarm};

pub(super) struct SourceAlarms {
    /// The positions of `SourceOffline` and `SourceDataGap` in the model.
    offline_alarm: Option<usize>,
    gap_alarm: Option<usize>,
    is_offline: bool,
    has_gap: bool,
    /// One of the two alarms was set while the MES could not be told of it.
    owes_gap: bool,
    /// How many messages had been lost unnoticed when a gap was last told for that.
    told_losses: u64,
    /// The MES has not communicated since the start, or since its link went down.
    awaits_link: bool,
}

impl SourceAlarms {
    pub(super) fn new(builtins: &Builtins) -> Self {
        Self {
            offline_alarm: builtins.alarms.get(&SourceAlarm::SourceOffline).copied(),
            gap_alarm: builtins.alarms.get(&SourceAlarm::SourceDataGap).copied(),
            is_offline: true,
            has_gap: false,
            owes_gap: false,
            told_losses: 0,
            awaits_link: true,
        }
    }

    pub(super) fn is_offline(&self) -> bool {
        self.is_offline
    }

    pub(super) fn link_down(&mut self) {
        self.awaits_link = true;
    }

    /// Tells of a gap that lasts until the source is born again.
    pub(super) fn begin_gap(&mut self, equipment: &mut Equipment<TagValues>) {
        self.has_gap = true;
        self.set(self.gap_alarm, true, equipment);
    }

    /// Tells of a gap that is already over.
    pub(super) fn tell_gap(&mut self, equipment: &mut Equipment<TagValues>) {
        self.set(self.gap_alarm, true, equipment);
        self.set(self.gap_alarm, self.has_gap, equipment);
    }

    /// Tells of a change that was missed, unless one of the alarms accounts for it.
    pub(super) fn tell_missed_change(&mut self, equipment: &mut Equipment<TagValues>) {
        if !self.is_offline && !self.has_gap {
            self.tell_gap(equipment);
        }
    }

    /// Tells of the gaps and the lost messages that the MES knows nothing of, if it can now be told.
    pub(super) fn catch_up(&mut self, equipment: &mut Equipment<TagValues>) {
        // A lost alarm of these two is made up for on the next link only, as the MES may never answer any.
        if self.awaits_link && equipment.is_communicating() {
            self.awaits_link = false;
            self.owes_gap |= equipment.take_lost_source_alarm();
        }
        // While the MES is away, one alarm for each lost message would only fill the spool.
        let has_lost = equipment.losses().unnoticed() > self.told_losses && equipment.is_communicating();
        if (self.owes_gap || has_lost) && !self.has_gap && equipment.can_report_alarms() {
            self.owes_gap = false;
            self.tell_gap(equipment);
            self.told_losses = equipment.losses().unnoticed();
        }
    }

    /// Puts both alarms right for the source. They stay as they are while the births of devices are awaited.
    pub(super) fn review(&mut self, source: &mut SourceState, equipment: &mut Equipment<TagValues>) {
        let all_born = source.node() == NodeState::Alive && equipment.backend().store().dead_device().is_none();
        if !source.awaits_births(all_born, equipment.now().instant) {
            self.is_offline = !all_born;
            self.has_gap = source.is_broken();
        }
        self.set(self.offline_alarm, self.is_offline, equipment);
        self.set(self.gap_alarm, self.has_gap, equipment);
    }

    fn set(&mut self, alarm: Option<usize>, set: bool, equipment: &mut Equipment<TagValues>) {
        self.owes_gap |= set && !equipment.can_report_alarms();
        if let Some(alarm) = alarm {
            equipment.set_source_alarm(alarm, set);
        }
    }
}
