package main

// The tool's variables, and reading and showing SECS-II items.

import (
	"encoding/hex"
	"fmt"
	"math"
	"slices"

	. "github.com/arloliu/go-secs/v2/secs2"
)

// variables holds a value of every format, under the IDs of model.toml.
var variables = map[uint64]Item{
	1:  A("plain text"),
	2:  J("JIS-8 text"),
	3:  W("温度 °C"),
	4:  B(200),
	5:  BOOLEAN(true),
	6:  I1(math.MinInt8),
	7:  I2(math.MinInt16),
	8:  I4(math.MinInt32),
	9:  I8(int64(math.MinInt64)),
	10: U1(math.MaxUint8),
	11: U2(math.MaxUint16),
	12: U4(uint32(math.MaxUint32)),
	13: U8(uint64(math.MaxUint64)),
	14: F4(1.5),
	15: F8(-2.25e100),

	24: B(0, 127, 255),
	25: BOOLEAN(true, false, true),
	26: I1(math.MinInt8, 0, math.MaxInt8),
	27: I2(math.MinInt16, 0, math.MaxInt16),
	28: I4(math.MinInt32, 0, math.MaxInt32),
	29: I8(int64(math.MinInt64), 0, int64(math.MaxInt64)),
	30: U1(0, 1, math.MaxUint8),
	31: U2(0, 1, math.MaxUint16),
	32: U4(0, 1, uint32(math.MaxUint32)),
	33: U8(0, 1, uint64(math.MaxUint64)),
	34: F4(-0.5, 0.0, 1.5),
	35: F8(-0.25, 0.0, 1e100),

	41: A(""),
	42: B(),
	43: BOOLEAN(),
	44: I4(),
	45: U4(),
	46: F8(),
	47: L(),

	50: L(A("slot"), U1(1, 2), L(F4(0.5), L())),
}

// valuesOf gives an empty list in place of an unknown variable, as S1F4 asks.
func valuesOf(ids []uint64) []Item {
	values := make([]Item, len(ids))
	for i, id := range ids {
		if values[i] = variables[id]; values[i] == nil {
			values[i] = L()
		}
	}
	return values
}

func allKnown(ids []uint64) bool {
	return !slices.ContainsFunc(ids, func(id uint64) bool { return variables[id] == nil })
}

// reader takes a message apart and keeps the first fault, to be checked once at the end.
type reader struct{ err error }

func (r *reader) keep(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) list(item Item) []Item {
	items, err := item.ToList()
	r.keep(err)
	return items
}

// tuple returns exactly size items, whatever it is given.
func (r *reader) tuple(item Item, size int) []Item {
	items := r.list(item)
	if len(items) != size {
		r.keep(fmt.Errorf("a list has %d items in place of %d", len(items), size))
		return slices.Repeat([]Item{L()}, size)
	}
	return items
}

func (r *reader) number(item Item) uint64 {
	number, err := item.UintAt(0)
	r.keep(err)
	return number
}

func (r *reader) numbers(item Item) (numbers []uint64) {
	for _, each := range r.list(item) {
		numbers = append(numbers, r.number(each))
	}
	return numbers
}

func (r *reader) text(item Item) string {
	text, err := item.ToASCII()
	r.keep(err)
	return text
}

func (r *reader) bytes(item Item) []byte {
	if item.IsASCII() {
		return []byte(r.text(item))
	}
	bytes, err := item.ToBinary()
	r.keep(err)
	return bytes
}

var formatNames = map[FormatCode]string{
	0o00: "L", 0o10: "B", 0o11: "BOOLEAN", 0o20: "A", 0o21: "J", 0o22: "W",
	0o30: "I8", 0o31: "I1", 0o32: "I2", 0o34: "I4", 0o40: "F8", 0o44: "F4",
	0o50: "U8", 0o51: "U1", 0o52: "U2", 0o54: "U4",
}

// describe shows an item as go-secs decoded it: text, bytes in hex, or else an array.
func describe(item Item) fields {
	format := formatNames[FormatCode(item.ToBytes()[0]>>2)]
	var value any
	switch format {
	case "L":
		items := []fields{}
		for each := range item.Items() {
			items = append(items, describe(each))
		}
		value = items
	case "A":
		value, _ = item.ToASCII()
	case "J":
		value, _ = item.ToJIS8()
	case "W":
		value, _ = item.ToLocalizedStr()
	case "B":
		value = hex.EncodeToString(item.AppendBinaryTo(nil))
	case "BOOLEAN":
		value = slices.AppendSeq([]bool{}, item.Bools())
	case "I1", "I2", "I4", "I8":
		value = slices.AppendSeq([]int64{}, item.Ints())
	case "U1", "U2", "U4", "U8":
		value = slices.AppendSeq([]uint64{}, item.Uints())
	default:
		value = slices.AppendSeq([]float64{}, item.Floats())
	}
	return fields{"format": format, "value": value}
}
