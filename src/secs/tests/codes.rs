use crate::secs::codes::{accepted, alarm_category, meaning, stream9};

#[test]
fn every_acknowledge_code_has_words_up_to_its_last_value() {
    let last_values = "COMMACK 1 OFLACK 0 ONLACK 2 EAC 3 CMDA 2 TIAACK 5 TIACK 1 DRACK 4 LRACK 5 ERACK 1 GRANT 3 HCACK 6 \
        CPACK 3 CEPACK 4 RSPACK 1 STRACK 4 VLAACK 2 LVACK 4 LIMITACK 7 ACKC5 1 ACKC6 1 GRANT6 2 RSDA 2 PPGNT 5 ACKC7 6 \
        ACKC10 2 ACKA 1 OBJACK 1 CAACK 6";
    for pair in last_values.split(' ').collect::<Vec<_>>().chunks(2) {
        let (name, last) = (pair[0], pair[1].parse().unwrap());
        assert!(!meaning(name, last).unwrap().contains("unlisted"), "{name}");
        assert!(meaning(name, last + 1).unwrap().contains("unlisted"), "{name}");
    }
    assert_eq!(meaning("DRACK", 4).unwrap(), "unknown variable");
    assert_eq!(meaning("Port", 0), None);
}

#[test]
fn values_from_64_up_are_the_vendors() {
    assert!(meaning("HCACK", 64).unwrap().starts_with("vendor-specific code 64"));
    assert!(meaning("HCACK", -1).unwrap().starts_with("unlisted code -1"));
}

#[test]
fn success_is_not_always_zero() {
    let successes = |name| (0..100).filter(|value| accepted(name, *value)).collect::<Vec<_>>();
    assert_eq!(successes("HCACK"), [0, 4]);
    assert_eq!(successes("ONLACK"), [0, 2]);
    assert_eq!(successes("ACKA"), [1]);
    assert_eq!(successes("EAC"), [0]);
}

#[test]
fn alarm_categories_and_stream_9_have_words() {
    assert_eq!([0x81, 0x01, 0xC0].map(alarm_category), ["personal safety", "personal safety", "vendor-specific"]);
    assert_eq!([5, 7].map(stream9), ["unknown function", "bad data"]);
}
