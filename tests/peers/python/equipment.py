"""secsgem's GEM equipment, set up as the tool of config/gem-tool.toml."""

from secsgem import gem
from secsgem.common import DeviceType, Message, Settings
from secsgem.secs import SecsHandler, SecsStreamFunction
from secsgem.secs.variables import F4, F8, U2, Base, String

import console
import link

STATUS_VARIABLES = [
    (250, "CLOCK", "", String, "2026010112000000"),
    (1510, "GasFlow", "sccm", F4, 12.5),
    (1511, "ProcessTemperature", "C", F8, 21.25),
    (1514, "LOTID", "", String, "LOT-0"),
    (1515, "PPID", "", String, "RECIPE-A"),
]
DATA_VARIABLES = [(1516, "WaferCount", U2, 25), (1520, "CarrierID", String, "FOUP-1")]
EVENTS = {"LOADED": 7500, "STARTED": 7501, "COMPLETED": 7502, "DoorOpened": 7510, "DoorShut": 7511}
RECIPES = {"RECIPE-A", "RECIPE-B"}
SET_POINT = 2000
DOOR_OPEN = 5001

HCACK_DONE, HCACK_BAD_PARAMETER = 0, 3
CPACK_UNKNOWN_NAME, CPACK_BAD_VALUE = 1, 2


class Equipment(gem.GemEquipmentHandler):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        for svid, name, units, kind, value in STATUS_VARIABLES:
            self.status_variables[svid] = gem.StatusVariable(svid, name, units, kind, value=value)
        for dvid, name, kind, value in DATA_VARIABLES:
            self.data_values[dvid] = gem.DataValue(dvid, name, kind, False, value=value)
        self.equipment_constants[SET_POINT] = gem.EquipmentConstant(
            SET_POINT, "SetPoint", 0, 500, 100.0, "C", F4
        )
        # secsgem refuses a constant in a report, so a data variable of the same ID mirrors it.
        self.data_values[SET_POINT] = gem.DataValue(SET_POINT, "SetPoint", F4)
        for name, ceid in EVENTS.items():
            self.collection_events[ceid] = gem.CollectionEvent(ceid, name, list(self.data_values))
        self.alarms[DOOR_OPEN] = gem.Alarm(
            DOOR_OPEN, "DoorOpen", "DoorOpen", 2, EVENTS["DoorOpened"], EVENTS["DoorShut"]
        )
        for name, event in [("START", "STARTED"), ("STOP", "COMPLETED")]:
            self.remote_commands[name] = gem.RemoteCommand(name, name, [], EVENTS[event])
            setattr(self.callbacks, f"rcmd_{name}", lambda: None)

    def send_and_waitfor_response(self, function: SecsStreamFunction) -> Message | None:
        """secsgem sends S5F1 without the W-bit, and would then wait out T3 for a reply."""
        if function.is_reply_required:
            return super().send_and_waitfor_response(function)
        self.send_stream_function(function)
        return None

    def on_dv_value_request(self, _dvid: Base, variable: gem.DataValue) -> Base:
        return variable.value_type(self.equipment_constants[variable.dvid].value)

    def _on_s02f41(self, handler: SecsHandler, message: Message) -> SecsStreamFunction | None:
        """Answer PP-SELECT here: secsgem's handler knows only HCACK 4, and names no parameter."""
        request = self.settings.streams_functions.decode(message).get()
        name = request["RCMD"]
        parameters = {each["CPNAME"]: each["CPVAL"] for each in request["PARAMS"]}
        console.emit("command", name=name, parameters=parameters)
        if name != "PP-SELECT":
            return super()._on_s02f41(handler, message)

        faults = {key: CPACK_UNKNOWN_NAME for key in parameters if key not in ("PPID", "LOTID")}
        if parameters.get("PPID") not in RECIPES:
            faults["PPID"] = CPACK_BAD_VALUE
        if not faults:
            for key, value in parameters.items():
                self.set_variable(key, value)
        return self.stream_function(2, 42)(
            {
                "HCACK": HCACK_BAD_PARAMETER if faults else HCACK_DONE,
                "PARAMS": [{"CPNAME": key, "CPACK": code} for key, code in faults.items()],
            }
        )

    def set_variable(self, name: str, value: object) -> None:
        tables = (self.data_values, self.status_variables, self.equipment_constants)
        variable = {each.name: each for table in tables for each in table.values()}[name]
        variable.value = variable.value_type(value).get()

    def fire(self, name: str) -> dict[str, object]:
        """Do what trigger_collection_events does, but wait, so that events keep their order."""
        ceid = EVENTS[name]
        if ceid not in self._get_events_enabled():
            return {"enabled": False, "acknowledged": False}
        report = {"DATAID": 1, "CEID": ceid, "RPT": self._build_collection_event(ceid)}
        reply = self.send_and_waitfor_response(self.stream_function(6, 11)(report))
        accepted = reply is not None and (reply.header.function, reply.data) == (12, b"\x21\x01\0")
        return {"enabled": True, "acknowledged": accepted}

    def switch_alarm(self, on: bool) -> dict[str, object]:
        (self.set_alarm if on else self.clear_alarm)(DOOR_OPEN)
        return {"enabled": self.alarms[DOOR_OPEN].enabled}


def main() -> None:
    tool = Equipment(link.settings_from_arguments(DeviceType.EQUIPMENT))
    commands = {"set": tool.set_variable, "fire": tool.fire, "alarm": tool.switch_alarm}
    console.serve({**commands, **link.start(tool)})


if __name__ == "__main__":
    main()
