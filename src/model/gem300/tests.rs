use serde_json::json;

use super::*;

fn model(variables: &[&str], events: &[&str]) -> Model {
    let lines = |names: &[&str]| {
        let line = |(name, id): (&&str, u32)| format!("\"{}\" = {id}\n", crate::model::names::legal(name));
        names.iter().zip(1000..).map(line).collect::<String>()
    };
    Model::parse(&format!("gem300 = true\n[variables]\n{}[events]\n{}", lines(variables), lines(events))).unwrap()
}

/// What an event of this name does, as `Kind[key] Field=Value`.
fn effect(name: &str) -> String {
    let objects = model(&["EPTElementName"], &[name]).followed_objects();
    let Some(kind) = objects.iter().find(|kind| !kind.on.is_empty() || !kind.remove_on.is_empty()) else {
        return "nothing".into();
    };
    let mut text = kind.name.clone();
    for rule in &kind.on {
        text.extend(rule.key.iter().map(|key| format!("[{key}]")));
        text.extend(rule.values.iter().map(|(field, value)| format!(" {field}={}", value.as_str().unwrap_or("?"))));
    }
    text + if kind.remove_on.is_empty() { "" } else { " removed" }
}

#[track_caller]
fn all_mean(expected: &str, names: &[&str]) {
    let wrong: Vec<_> =
        names.iter().map(|name| (name, effect(name))).filter(|(_, effect)| effect != expected).collect();
    assert!(wrong.is_empty(), "expected {expected}: {wrong:?}");
}

#[test]
fn a_transition_is_recognised_in_each_vendors_spelling() {
    let port = ["LPTSMSCT9", "LpTransferBlockedToReadyToUnload", "PortTransferSMTrans09", "ReadyToUnload"];
    all_mean("LoadPorts PortTransferState=ReadyToUnload", &port);
    let carrier = ["COSMSCT14", "CarrierSlotMapNotReadToWaitingForHost", "CarrierSMTrans14", "SlotMapReport"];
    all_mean("Carriers SlotMapStatus=WaitingForHost", &carrier);
    let job = ["PJSMSCT4", "PjSettingUpToProcessing", "PRJobMS_Processing", "PRJobSMTrans04", "ProcessJobStart"];
    all_mean("ProcessJobs PRJobState=Processing", &job);
    let job =
        ["CJSMSCT5", "CjSelectedToExecuting", "ControlJob:Selected-Executing", "CtrlJobSMTrans05", "ControlJobStart"];
    all_mean("ControlJobs State=Executing", &job);
    let wafer =
        ["SOSMSCT11", "SubstNeedsProcessingToInProcess", "NeedsProcessing2InProcess", "NeedsProcessingToInProcess"];
    all_mean("Substrates SubstProcState=InProcess", &wafer);
    all_mean("Performance[PM1] EPTState=Busy", &["PM1_EPT_IdleToBusy", "PM1EPTSMTrans2"]);
}

#[test]
fn a_transition_is_recognised_from_a_group_of_states_and_after_the_name_of_its_standard() {
    all_mean("ProcessJobs removed", &["PjPostActiveToNoState"]);
    all_mean("ProcessJobs PRJobState=?", &["PjPauseToExecuting", "ProcessJobEnd"]);
    all_mean("ProcessJobs PRJobState=Stopping", &["PjPauseToStopping"]);
    all_mean("ProcessJobs PRJobState=Aborting", &["PjPauseToAborting"]);
    all_mean("ProcessJobs PRJobState=Processing", &["E40_SettingUp2Processing", "E40_Trans4"]);
    all_mean("ControlJobs State=Executing", &["E94_Selected2Executing", "E94_SMTrans05"]);
    all_mean("ControlJobs State=Completed", &["E94_Executing2Completed", "ControlJobEnd"]);
    all_mean("Substrates SubstProcState=?", &["SubstInProcessToComplete", "SubstNeedsProcessingToComplete"]);
    let port = ["LpNoStateToServiceState", "LpInServiceToTransferState", "LpTransferReadyToReadyState"];
    all_mean("LoadPorts PortTransferState=?", &port);
    all_mean("LoadPorts AccessMode=?", &["LpAccessModeNoStateToManualOrAuto"]);
    all_mean("LoadPorts AccessMode=Auto", &["AccessSMGoAuto", "E87Manual2Auto"]);
    all_mean("LoadPorts LoadPortReservationState=Reserved", &["ReservationSMGoReserved"]);
    all_mean("LoadPorts PortAssociationState=NotAssociated", &["AssocSMGoNotAssoc"]);
    let created = "Carriers CarrierAccessingStatus=NotAccessed CarrierIDStatus=Verified SlotMapStatus=NotRead";
    all_mean(created, &["CarrierIdNoStateToVerificationOk", "COSMSCT4"]);
}

#[test]
fn a_change_of_state_is_recognised_only_as_far_as_its_name_is_certain() {
    all_mean("Performance EPTState=Busy", &["E116_Idle2Busy"]);
    all_mean("Performance[PM1] EPTState=Busy", &["PM1_E116_Idle2Busy", "PM1_E116_EPT_Idle2Busy"]);
    all_mean("ProcessJobs PRJobState=?", &["PjStateChanged", "PRJobStateChanged"]);
    all_mean("ControlJobs State=?", &["CjStateChanged", "ControlJobStateChanged"]);
    all_mean("nothing", &["EPTState_4", "EPTStateChange_5"]);
}

#[test]
fn case_separators_and_prefixes_do_not_count() {
    let names = ["E87_LPTSMSCT9", "lptsmsct9", "CE_READY_TO_UNLOAD", "acme ready-to-unload event", "ACMEREADYTOUNLOAD"];
    all_mean("LoadPorts PortTransferState=ReadyToUnload", &names);
    let names =
        ["CJ_SELECTED_TO_EXECUTING", "cjselectedtoexecuting", "E94.Control_Job.Executing", "CJSMSCT5_Executing"];
    all_mean("ControlJobs State=Executing", &names);
    let names = ["LP2_ReadyToUnload", "Port02ReadyToUnload", "ReadyToUnload_2", "PortTransferSMTrans09_LP2"];
    all_mean("LoadPorts[2] PortTransferState=ReadyToUnload", &names);
    all_mean("Carriers removed", &["COSMSCT21", "CarrierDeleted", "CarrierCompleteToNoState"]);
    all_mean("Carriers CarrierIDStatus=Verified", &["CarrierWaitingForHostToIdVerificationOk", "CarrierIDVerified"]);
    all_mean("Carriers SlotMapStatus=Verified", &["WaitingForHostToSlotMapVerificationOk", "COSMSCT15"]);
    all_mean("LoadPorts LoadPortReservationState=NotReserved", &["LpReservedToNotReserved", "PortUnreserved"]);
    all_mean("ProcessJobs PRJobState=Aborted removed", &["PJSMSCT16"]);
    all_mean("ProcessJobs PRJobState=Aborted", &["PRJobSMTrans16"]);
}

#[test]
fn a_name_that_only_looks_like_a_transition_is_left_alone() {
    let names = [
        "ProcessingCompleted",
        "ProcessingStarted",
        "CarrierApproachingComplete",
        "CarrierIDReadFail",
        "ProcessJobSetupComplete",
        "NotReadyToLoad",
        "ProgramSMTrans2",
        "SubstLocSMTrans1",
        "SLOSMSCT1",
        "COSMSCT99",
        "PumpStopped",
        "ReportAuto",
        "LotIDRead",
        "ProcessJobSetupEnd",
        "ProcessJobPauseComplete",
        "Stage40_Processing",
    ];
    all_mean("nothing", &names);
}

#[test]
fn a_name_with_two_meanings_makes_the_state_unknown_and_is_reported() {
    all_mean("Carriers CarrierIDStatus=? SlotMapStatus=?", &["CarrierWaitingForHost"]);
    all_mean("ProcessJobs PRJobState=?", &["ProcessJobComplete"]);
    all_mean("Substrates SubstProcState=?", &["SOSMSCT12", "SOSMSCT12_1000"]);
    let notes = Recognition::of(&model(&[], &["ProcessJobComplete", "CarrierCloseed", "DoorOpened"])).notes;
    let expected = [
        "event ProcessJobComplete (1000) has more than one meaning, so none was taken",
        "no variable was recognised as the key of ProcessJobs: name it with `key`",
        "event CarrierCloseed (1001) was not recognised",
    ];
    assert_eq!(notes, expected);
}

#[test]
fn variables_are_recognised_for_all_ports_and_for_each() {
    let names =
        ["DV_PORT_ID", "LP1/PortTransferState", "Lp2PortTransferState", "PortAccessMode", "ReportID", "AcmeCarrierID"];
    let objects = model(&names, &[]).followed_objects();
    let id = |number| Id::Number(number);
    assert_eq!((&objects[0].key, &objects[0].keys), (&vec![id(1000)], &vec!["1".to_owned(), "2".to_owned()]));
    assert_eq!(objects[0].fields[0].by_key, [("1".into(), id(1001)), ("2".into(), id(1002))]);
    assert_eq!(objects[0].field("AccessMode").unwrap().variables, [id(1003)]);
    assert_eq!(objects[1].key, [id(1005)]);

    let objects = model(&["DV_SUBST_TRANS_STATE", "LoaderCurrentEPTState", "PM1_SubstID"], &[]).followed_objects();
    assert_eq!((&objects[4].fields[0].variables, &objects[4].key), (&vec![id(1000)], &vec![]));
    assert_eq!(objects[5].fields[0].by_key, [("Loader".into(), id(1001))]);
}

#[test]
fn a_prefix_that_may_change_the_meaning_is_not_guessed_at() {
    let key = |names: &[&str]| model(names, &[]).followed_objects().swap_remove(1).key;
    assert_eq!(key(&["InputCarrierID", "CarrierID"]), [Id::Number(1001)]);
    assert_eq!(key(&["InputCarrierID", "OutputCarrierID"]), []);
    assert_eq!(key(&["PreviousCarrierID"]), []);
    assert_eq!(key(&["X200_CarrierID", "X200_Flow", "X200_Clock"]), [Id::Number(1000)]);
}

#[test]
fn a_models_own_object_adds_to_the_recognised_one_and_overrides_it() {
    let text = "gem300 = true\n[variables]\nCarrierID = 1\nOwner = 2\n[events]\nCOSMSCT18 = 1\nCOSMSCT19 = 2\nGone = 3\n\
                [objects.carriers]\nfields = { Owner = 'Owner' }\non.COSMSCT19 = { CarrierAccessingStatus = 'Done' }\nremove_on = ['Gone']";
    let objects = Model::parse(text).unwrap().followed_objects();
    let carriers = &objects[1];
    assert_eq!((objects.len(), &carriers.key, &carriers.remove_on), (6, &vec![Id::Number(1)], &vec![Id::Number(3)]));
    assert_eq!(carriers.field("Owner").unwrap().variables, [Id::Number(2)]);
    let value = |event| carriers.rule(&Id::Number(event)).unwrap().values[0].1.clone();
    assert_eq!([value(1), value(2)], [json!("InAccess"), json!("Done")]);
}

#[test]
fn an_event_that_lacks_its_key_gets_a_report_with_what_is_valid_at_it() {
    let mut model = model(&["CarrierID", "PortID", "SlotMap"], &["COSMSCT14", "COSMSCT18", "COSMSCT19", "DoorOpened"]);
    add_reports(&mut model, &Default::default());
    let numbers = |ids: &[Id]| ids.iter().filter_map(Id::number).collect::<Vec<_>>();
    let reports: Vec<_> = model.reports.iter().map(|report| numbers(&report.variables)).collect();
    assert_eq!(reports, [vec![1000, 1001, 1002], vec![1000, 1001]]);
    let links: Vec<_> = model.events.iter().map(|event| numbers(&event.reports)).collect();
    assert_eq!(links, [vec![40_000], vec![40_001], vec![40_001], vec![]]);
}
