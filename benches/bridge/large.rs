//! What one value of 16 MB costs in memory, in either direction, and how long it keeps another tool waiting.

use std::io::Write as _;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use prost::encoding::{bytes, uint32};

use crate::hsms::{list, u4};
use crate::process::Process;
use crate::rig::Rig;
use crate::subscriber::{connect, packet, text};
use crate::{TARGETS, judge, percentile};

const SIZE: usize = 16_000_000;
const MIB: f64 = (1 << 20) as f64;

/// A SECS type with its format code, the Sparkplug datatype of its tag, and the size of that tag's value.
struct Case {
    name: &'static str,
    format: u8,
    datatype: u32,
    tag_size: usize,
}

const CASES: [Case; 4] = [
    Case { name: "B[]", format: 0o10, datatype: 17, tag_size: SIZE },
    Case { name: "F8[]", format: 0o40, datatype: 31, tag_size: SIZE },
    Case { name: "U1[]", format: 0o51, datatype: 24, tag_size: 4 * SIZE },
    Case { name: "BOOLEAN[]", format: 0o11, datatype: 32, tag_size: 4 + SIZE / 8 },
];

impl Case {
    /// Starts two tools with this type of variable and of parameter. The second only sends small events.
    fn start(&self, rig: &Rig) -> Process {
        let name = self.name;
        let model = format!(
            "[variables]\nValue0 = {{ id = 1, type = '{name}' }}\n[reports.Report]\nid = 1\nvariables = ['Value0']\n\
             [events]\nTick = {{ id = 1, reports = ['Report'] }}\n\
             [commands.LOAD]\nparameters = [{{ name = 'Data', type = '{name}' }}]\n"
        );
        rig.gemspark_with("interval", &model, "allow = '*'")
    }

    fn event(&self) -> Vec<u8> {
        let [.., a, b, c] = SIZE.to_be_bytes();
        [list(3), u4(1), u4(1), list(1), list(2), u4(1), list(1), vec![self.format << 2 | 3, a, b, c], vec![1; SIZE]]
            .concat()
    }

    /// A DCMD's payload that sets the parameter and sends.
    fn command(&self) -> Vec<u8> {
        let mut value = [1, 0, 0, 0].repeat(self.tag_size / 4);
        if self.name == "BOOLEAN[]" {
            value[..4].copy_from_slice(&(SIZE as u32).to_le_bytes());
        }
        let mut metric = Vec::new();
        bytes::encode(1, &b"DataParamValue".to_vec(), &mut metric);
        uint32::encode(4, &self.datatype, &mut metric);
        bytes::encode(16, &value, &mut metric);
        let mut send = Vec::new();
        bytes::encode(1, &b"sendMessage".to_vec(), &mut send);
        uint32::encode(14, &1, &mut send);
        let mut payload = Vec::new();
        bytes::encode_repeated(2, &[metric, send], &mut payload);
        payload
    }

    /// The peak memory in MiB while `large` is under way, and the other tool's longest waits in seconds.
    ///
    /// One wait ends at the acknowledgement. The other ends at the subscriber, to whom the broker must first carry the
    /// large messages.
    fn beside_another_tool(&self, large: impl FnOnce(&Rig) + Send) -> [f64; 3] {
        let rig = Rig::new(2, 0).with_broker();
        let bridge = self.start(&rig);
        rig.wait_for_births();
        let latencies = std::thread::scope(|scope| {
            scope.spawn(|| large(&rig));
            rig.pace(&rig.tools[1..], 300, Duration::from_millis(10))
        });
        rig.wait_for_delivery();
        let acknowledged = rig.tools[1].tally.longest_wait.load(Relaxed) as f64;
        [bridge.peak_memory(), acknowledged / 1e6, percentile(latencies, 1.0) / 1e6]
    }

    /// The peak memory of a daemon that finds the event in its journal.
    fn replayed(&self) -> f64 {
        let rig = Rig::new(1, 0);
        let bridge = self.start(&rig);
        rig.wait("the tool is set up", |tally| tally.enabled.load(Relaxed));
        rig.runtime.block_on(rig.tools[0].send_event(&self.event()));
        rig.wait("the event is stored", |tally| tally.acknowledged.load(Relaxed) == 1);
        drop(bridge);
        let rig = rig.with_broker();
        let bridge = self.start(&rig);
        rig.wait_for_delivery();
        bridge.peak_memory()
    }
}

pub(crate) fn run() {
    println!("{TARGETS}");
    for case in CASES {
        let bound = 16.0 + 6.0 * SIZE.max(case.tag_size) as f64 / MIB;
        let event = case.beside_another_tool(|rig| rig.runtime.block_on(rig.tools[0].send_event(&case.event())));
        let command = case.beside_another_tool(|rig| {
            let topic = text("spBv1.0/Bench/DCMD/Tool0/HostCommandLOAD");
            let mut publisher = connect(rig.broker, "publisher");
            publisher.write_all(&packet(0x30, &[&topic, &case.command()])).unwrap();
            crate::process::wait_until("the command arrives", || rig.tools[0].tally.commands.load(Relaxed) == 1);
        });
        for (what, [memory, acknowledged, delivered]) in [("event", event), ("command", command)] {
            judge(&format!("{} {what}: peak memory, MiB", case.name), memory, bound);
            judge(
                &format!("{} {what}: another tool's longest wait to be acknowledged, s", case.name),
                acknowledged,
                0.5,
            );
            judge(&format!("{} {what}: its longest way to the subscriber, s", case.name), delivered, 0.5);
        }
        judge(&format!("{} event from the journal: peak memory, MiB", case.name), case.replayed(), bound);
    }
}
