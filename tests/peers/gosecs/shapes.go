package main

// The shapes of the GEM300, wafer-map and formatted-recipe messages, as the gem package has them.

import (
	"encoding/hex"
	"fmt"

	"github.com/arloliu/go-secs/v2/gem"
	"github.com/arloliu/go-secs/v2/secs2"
)

type decoder func(secs2.Item) error

func shape[T any](decode func(secs2.Item, ...gem.DecodeOption) (T, error)) decoder {
	return func(item secs2.Item) error {
		_, err := decode(item)
		return err
	}
}

// A nil decoder stands for a message that has no body.
var decoders = map[string]decoder{
	"S3F15":  shape(gem.DecodeS3F15),
	"S3F16":  shape(gem.DecodeS3F16),
	"S3F17":  shape(gem.DecodeS3F17),
	"S3F18":  shape(gem.DecodeS3F18),
	"S3F25":  shape(gem.DecodeS3F25),
	"S3F26":  shape(gem.DecodeS3F26),
	"S3F27":  shape(gem.DecodeS3F27),
	"S3F28":  shape(gem.DecodeS3F28),
	"S7F23":  shape(gem.DecodeS7F23),
	"S7F24":  shape(gem.DecodeS7F24),
	"S7F25":  shape(gem.DecodeS7F25),
	"S7F26":  shape(gem.DecodeS7F26),
	"S7F27":  shape(gem.DecodeS7F27),
	"S7F28":  nil,
	"S7F29":  shape(gem.DecodeS7F29),
	"S7F30":  shape(gem.DecodeS7F30),
	"S12F1":  shape(gem.DecodeS12F1),
	"S12F2":  shape(gem.DecodeS12F2),
	"S12F3":  shape(gem.DecodeS12F3),
	"S12F4":  shape(gem.DecodeS12F4),
	"S12F5":  shape(gem.DecodeS12F5),
	"S12F6":  shape(gem.DecodeS12F6),
	"S12F7":  shape(gem.DecodeS12F7),
	"S12F8":  shape(gem.DecodeS12F8),
	"S12F9":  shape(gem.DecodeS12F9),
	"S12F10": shape(gem.DecodeS12F10),
	"S12F11": shape(gem.DecodeS12F11),
	"S12F12": shape(gem.DecodeS12F12),
	"S12F13": shape(gem.DecodeS12F13),
	"S12F14": shape(gem.DecodeS12F14),
	"S12F15": shape(gem.DecodeS12F15),
	"S12F16": shape(gem.DecodeS12F16),
	"S12F17": shape(gem.DecodeS12F17),
	"S12F18": shape(gem.DecodeS12F18),
	"S12F19": shape(gem.DecodeS12F19),
	"S14F1":  shape(gem.DecodeS14F1),
	"S14F2":  shape(gem.DecodeS14F2),
	"S14F3":  shape(gem.DecodeS14F3),
	"S14F4":  shape(gem.DecodeS14F4),
	"S14F9":  shape(gem.DecodeS14F9),
	"S14F10": shape(gem.DecodeS14F10),
	"S16F1":  shape(gem.DecodeS16F1),
	"S16F2":  shape(gem.DecodeS16F2),
	"S16F5":  shape(gem.DecodeS16F5),
	"S16F6":  shape(gem.DecodeS16F6),
	"S16F7":  shape(gem.DecodeS16F7),
	"S16F8":  nil,
	"S16F9":  shape(gem.DecodeS16F9),
	"S16F10": nil,
	"S16F11": shape(gem.DecodeS16F11),
	"S16F12": shape(gem.DecodeS16F12),
	"S16F15": shape(gem.DecodeS16F15),
	"S16F16": shape(gem.DecodeS16F16),
	"S16F17": shape(gem.DecodeS16F17),
	"S16F18": shape(gem.DecodeS16F18),
	"S16F19": nil,
	"S16F20": shape(gem.DecodeS16F20),
	"S16F21": nil,
	"S16F22": shape(gem.DecodeS16F22),
	"S16F27": shape(gem.DecodeS16F27),
	"S16F28": shape(gem.DecodeS16F28),
}

// checkShape returns what is wrong with the body of the named message, or "" if nothing is.
func checkShape(given command) (any, error) {
	decode, known := decoders[given.Name]
	body, err := hex.DecodeString(given.Body)
	if !known || err != nil {
		return nil, fmt.Errorf("cannot check %s with the body %q", given.Name, given.Body)
	}
	if (decode == nil) != (len(body) == 0) {
		return fmt.Sprintf("the body has %d bytes", len(body)), nil
	}
	if decode == nil {
		return "", nil
	}
	item, err := secs2.Decode(body)
	if err == nil {
		err = decode(item)
	}
	if err != nil {
		return err.Error(), nil
	}
	return "", nil
}

// toolMessages returns one of each message that such a tool sends of its own accord.
func toolMessages(command) (any, error) {
	wafer, origin, bins := secs2.A("W1"), secs2.I2(0, 0), secs2.A("1121")
	step := gem.ProcessCommand{CCODE: secs2.U2(7), PARAMETERS: []secs2.Item{secs2.F4(1.5)}}
	messages := []secs2.SECS2Message{
		gem.S12F1(wafer, 0, nil, nil, nil, 1, []secs2.Item{origin}, "um", secs2.U4(900), secs2.F4(850.5),
			secs2.U2(1), secs2.U2(4), secs2.U1(255), secs2.U4(4), 0),
		gem.S12F3(wafer, 0, 0, nil, nil, nil, 0, secs2.U1(1, 2), secs2.A(".")),
		gem.S12F5(wafer, 0, 0, secs2.U4(40)),
		gem.S12F7(wafer, 0, gem.MapRow{RSINF: secs2.I2(0, 0, 1), BINLT: bins}),
		gem.S12F9(wafer, 0, origin, secs2.U1(1, 1, 2, 1)),
		gem.S12F11(wafer, 0, gem.MapPosition{XYPOS: origin, BINLT: secs2.U1(2)}),
		gem.S12F13(wafer, 0),
		gem.S12F15(wafer, 0),
		gem.S12F17(wafer, 0, 0),
		gem.S12F19(0, 1),
		gem.S14F1("", secs2.A("Substrate"), []secs2.Item{wafer}, nil, secs2.A("MapData")),
		gem.S7F23(secs2.A("R1"), "M", "1", step),
		gem.S7F25(secs2.A("R1")),
		gem.S7F27(secs2.A("R1"), gem.ProgramError{ACKC7A: secs2.U1(1), SEQNUM: secs2.U2(1), ERRW7: "bad"}),
		gem.S7F29(secs2.U4(300)),
		gem.S16F9(secs2.U1(1), "2026010112000000", "GO1"),
		gem.S16F7("2026010112000000", "GO1", secs2.U1(5), true),
	}
	var all []fields
	for _, message := range messages {
		all = append(all, fields{
			"stream":   message.StreamCode(),
			"function": message.FunctionCode(),
			"w":        message.WaitBit(),
			"body":     hex.EncodeToString(message.Item().ToBytes()),
		})
	}
	return all, nil
}
