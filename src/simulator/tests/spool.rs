use super::*;

fn spooling(settings: &[&str]) -> Bench {
    Bench::reference(settings).play(
        "H S2F37 W <L <BOOLEAN TRUE> <L>>
        E S2F38 <B 0>
        H S2F43 W <L <L <U1 6> <L>>>
        E S2F44 <L <B 0> <L>>",
    )
}

#[test]
fn the_spool_drains_only_on_request_in_batches_and_new_events_join_it() {
    let bench = spooling(&["max_spool_transmit=2"]).play("down\nfire LOADED\nfire LOADED").play(CONNECT).play(
        "fire STARTED
        H S6F23 W <U1 0>
        E S6F24 <B 0>
        E S6F11 W <L <U4 1> <U4 7500> <L>>
        H S6F23 W <U1 0>
        E S6F24 <B 1>
        H S6F12 <B 0>
        E S6F11 W <L <U4 2> <U4 7500> <L>>
        H S6F12 <B 0>
        H S6F23 W <U1 0>
        E S6F24 <B 0>
        E S6F11 W <L <U4 3> <U4 7501> <L>>
        H S6F12 <B 0>
        H S6F23 W <U1 0>
        E S6F24 <B 2>
        fire COMPLETED
        E S6F11 W <L <U4 4> <U4 7502> <L>>",
    );
    assert_eq!(bench.acknowledged, [1, 2, 3]);
}

#[test]
fn what_was_unanswered_when_the_link_fell_goes_back_to_the_head() {
    let drain = "H S6F23 W <U1 0>\nE S6F24 <B 0>\nE S6F11 W <L <U4 1> <U4 7500> <L>>";
    let bench = spooling(&["window=1"])
        .play("fire LOADED\nE S6F11 W <L <U4 1> <U4 7500> <L>>\nfire STARTED\ndown\nfire COMPLETED")
        .play(&[CONNECT, drain, "down", CONNECT, drain, "timeout", drain].join("\n"))
        .play(
            "H S6F12 <B 0>
            E S6F11 W <L <U4 2> <U4 7501> <L>>
            H S6F12 <B 0>
            E S6F11 W <L <U4 3> <U4 7502> <L>>
            H S6F12 <B 0>",
        );
    assert_eq!(bench.acknowledged, [1, 2, 3]);
}

#[test]
fn a_full_spool_loses_later_events_and_the_host_can_erase_it() {
    let mut bench = spooling(&["spool_size=1"]).play("down");
    assert_eq!([(); 2].map(|()| bench.tool.fire("LOADED").unwrap()), [Some(1), None]);
    bench.play(CONNECT).play("H S6F23 W <U1 1>\nE S6F24 <B 0>\nH S6F23 W <U1 0>\nE S6F24 <B 2>");
}

#[test]
fn stream_1_replies_and_unknown_messages_cannot_be_spooled() {
    let mut bench = Bench::reference(&[]).play(SET_UP).play(
        "H S2F43 W <L <L <U1 6> <L>> <L <U1 1> <L>> <L <U1 99> <L>> <L <U1 5> <L <U1 9>>> <L <U1 6> <L <U1 12>>>>
        E S2F44 <L <B 1> <L <L <U1 1> <B 1> <L>> <L <U1 99> <B 2> <L>> <L <U1 5> <B 3> <L <U1 9>>> <L <U1 6> <B 4> <L <U1 12>>>>>
        down",
    );
    assert_eq!(bench.tool.fire("STARTED"), Ok(None));
}
