// The go-secs side of ../codec.rs. For the case named in its argument it prints a JSON array:
// the CRC-32 of the encoded bytes, the sum of the values, and nanoseconds per decode and per encode.
package main

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"log"
	"os"
	"slices"
	"time"

	"github.com/arloliu/go-secs/v2/secs2"
)

const (
	rounds = 7
	round  = 100 * time.Millisecond
)

var (
	floats []float64
	ids    []uint32
	names  []string
)

var cases = map[string]func() secs2.Item{
	"event": func() secs2.Item {
		return secs2.L(secs2.U4(1), secs2.U4(7501), secs2.L(secs2.L(secs2.U4(1000), listOf(20, float))))
	},
	"trace": func() secs2.Item {
		return secs2.L(secs2.U4(3000), secs2.U4(1), secs2.A("2026030112000050"), listOf(10_000, float))
	},
	"list": func() secs2.Item { return listOf(100_000, mixed) },
}

func float(i int) secs2.Item { return secs2.F8(floats[i]) }

func mixed(i int) secs2.Item {
	switch i % 3 {
	case 0:
		return secs2.U4(ids[i])
	case 1:
		return float(i)
	default:
		return secs2.A(names[i])
	}
}

func listOf(count int, item func(int) secs2.Item) secs2.Item {
	items := make([]secs2.Item, count)
	for i := range items {
		items[i] = item(i)
	}
	return secs2.L(items...)
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// sum adds all numbers and all bytes of text, through the accessors that do not allocate.
func sum(item secs2.Item) (total float64) {
	switch item := item.(type) {
	case *secs2.ListItem:
		for i := range item.Size() {
			total += sum(must(item.ItemAt(i)))
		}
	case *secs2.FloatItem:
		for i := range item.Size() {
			total += must(item.FloatAt(i))
		}
	case *secs2.UintItem:
		for i := range item.Size() {
			total += float64(must(item.UintAt(i)))
		}
	default:
		var bytes uint32
		for _, b := range []byte(must(item.ToASCII())) {
			bytes += uint32(b)
		}
		total = float64(bytes)
	}
	return total
}

// measure gives nanoseconds per call: the median of the rounds.
func measure(call func()) float64 {
	calls := 1
	run := func() time.Duration {
		start := time.Now()
		for range calls {
			call()
		}
		return time.Since(start)
	}
	for run() < round {
		calls *= 2
	}
	times := make([]time.Duration, rounds)
	for i := range times {
		times[i] = run()
	}
	slices.Sort(times)
	return float64(times[rounds/2]) / float64(calls)
}

func main() {
	if len(os.Args) != 2 || cases[os.Args[1]] == nil {
		log.Fatal("usage: gosecs event|trace|list")
	}
	build := cases[os.Args[1]]
	for i := range 100_000 {
		floats = append(floats, float64(i)+0.25)
		ids = append(ids, uint32(i))
		names = append(names, fmt.Sprintf("LOT-%d", i))
	}
	var bytes []byte
	var total float64
	encode := measure(func() { bytes = build().ToBytes() })
	// DecodeOwned is the form that does not copy its input.
	decode := measure(func() { total = sum(must(secs2.DecodeOwned(bytes))) })
	fmt.Println(string(must(json.Marshal([]float64{float64(crc32.ChecksumIEEE(bytes)), total, decode, encode}))))
}
