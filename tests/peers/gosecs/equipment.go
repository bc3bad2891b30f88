package main

// Answers to the host's requests, and event reports. Definitions outlive a connection.

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/arloliu/go-secs/v2/gem"
	"github.com/arloliu/go-secs/v2/hsms"
	. "github.com/arloliu/go-secs/v2/secs2"
)

var events = map[string]uint64{"EveryFormat": 100, "TraceOn": 101, "TraceOff": 102}

type equipment struct {
	link hsms.Connection

	lock    sync.Mutex // guards all that follows
	online  bool
	reports map[uint64][]uint64
	links   map[uint64][]uint64
	enabled map[uint64]bool
	traces  map[uint64]context.CancelFunc
	recipes map[string][]byte
}

func newEquipment(link hsms.Connection) *equipment {
	return &equipment{
		link:    link,
		reports: map[uint64][]uint64{},
		links:   map[uint64][]uint64{},
		enabled: map[uint64]bool{},
		traces:  map[uint64]context.CancelFunc{},
		recipes: map[string][]byte{},
	}
}

func (e *equipment) answer(message *hsms.DataMessage, link hsms.SECS2Endpoint) {
	if !message.IsPrimary() {
		return
	}
	body, err := message.Item()
	r := &reader{err}
	var reply Item
	if err == nil {
		reply = e.reply(fmt.Sprintf("S%dF%d", message.Stream(), message.Function()), r, body)
	}
	refuse := func(refusal SECS2Message) error {
		return link.SendDataMessageAsync(context.Background(),
			refusal.StreamCode(), refusal.FunctionCode(), false, refusal.Item())
	}
	switch {
	case r.err != nil:
		reportError(message, r.err)
		err = refuse(gem.S9F7(message.HeaderBytes()))
	case reply == nil:
		err = refuse(gem.S9F5(message.HeaderBytes()))
	case message.WaitBit():
		err = link.ReplyDataMessage(context.Background(), message, reply)
	}
	if err != nil {
		reportError(message, err)
	}
}

// reply returns nil for a message that this tool does not know.
func (e *equipment) reply(name string, r *reader, body Item) Item {
	e.lock.Lock()
	defer e.lock.Unlock()
	identity := L(A("go-secs"), A("2"))
	switch name {
	case "S1F1":
		return identity
	case "S1F3":
		ids := r.numbers(body)
		if len(ids) == 0 {
			ids = slices.Sorted(maps.Keys(variables))
		}
		return L(valuesOf(ids)...)
	case "S1F13":
		return L(B(0), identity)
	case "S1F17":
		if e.online {
			return B(2)
		}
		e.online = true
		return B(0)
	case "S2F23":
		return B(e.setTrace(r, body))
	case "S2F33":
		return B(e.defineReports(r, body))
	case "S2F35":
		return B(e.linkReports(r, body))
	case "S2F37":
		return B(e.enableEvents(r, body))
	case "S2F41":
		return remoteCommand(r, body)
	case "S5F3":
		r.tuple(body, 2)
		return B(0)
	case "S7F1":
		inquiry := r.tuple(body, 2)
		emit("inquiry", fields{"ppid": r.text(inquiry[0]), "size": r.number(inquiry[1])})
		return B(0)
	case "S7F3":
		e.keepRecipe(r, body)
		return B(0)
	case "S7F5":
		return e.recipe(r.text(body))
	}
	return nil
}

// defineReports returns DRACK. A refused message changes nothing, here and in the next two.
func (e *equipment) defineReports(r *reader, body Item) int {
	definitions := r.list(r.tuple(body, 2)[1])
	reports := maps.Clone(e.reports)
	if len(definitions) == 0 {
		clear(reports)
	}
	for _, definition := range definitions {
		pair := r.tuple(definition, 2)
		id, vids := r.number(pair[0]), r.numbers(pair[1])
		switch {
		case len(vids) == 0:
			delete(reports, id)
		case reports[id] != nil:
			return 3
		case !allKnown(vids):
			return 4
		default:
			reports[id] = vids
		}
	}
	if r.err == nil {
		e.reports = reports
		for ceid, ids := range e.links {
			e.links[ceid] = slices.DeleteFunc(ids, e.isUndefined)
		}
	}
	return 0
}

// linkReports returns LRACK.
func (e *equipment) linkReports(r *reader, body Item) int {
	links := maps.Clone(e.links)
	for _, link := range r.list(r.tuple(body, 2)[1]) {
		pair := r.tuple(link, 2)
		ceid, ids := r.number(pair[0]), r.numbers(pair[1])
		switch {
		case isUnknownEvent(ceid):
			return 4
		case len(ids) > 0 && len(links[ceid]) > 0:
			return 3
		case slices.ContainsFunc(ids, e.isUndefined):
			return 5
		}
		links[ceid] = ids
	}
	if r.err == nil {
		e.links = links
	}
	return 0
}

// enableEvents returns ERACK.
func (e *equipment) enableEvents(r *reader, body Item) int {
	pair := r.tuple(body, 2)
	on, err := pair[0].BoolAt(0)
	r.keep(err)
	ceids := r.numbers(pair[1])
	if r.err != nil || slices.ContainsFunc(ceids, isUnknownEvent) {
		return 1
	}
	if len(ceids) == 0 {
		ceids = slices.Collect(maps.Values(events))
	}
	for _, ceid := range ceids {
		e.enabled[ceid] = on
	}
	return 0
}

func (e *equipment) isUndefined(report uint64) bool {
	return e.reports[report] == nil
}

func isUnknownEvent(ceid uint64) bool {
	return !slices.Contains(slices.Collect(maps.Values(events)), ceid)
}

func remoteCommand(r *reader, body Item) Item {
	request := r.tuple(body, 2)
	parameters := fields{}
	for _, parameter := range r.list(request[1]) {
		pair := r.tuple(parameter, 2)
		parameters[r.text(pair[0])] = describe(pair[1])
	}
	emit("command", fields{"name": r.text(request[0]), "parameters": parameters})
	return L(B(0), L())
}

func (e *equipment) fire(given command) (any, error) {
	ceid, known := events[given.Name]
	if !known {
		return nil, fmt.Errorf("unknown event %q", given.Name)
	}
	e.lock.Lock()
	enabled := e.enabled[ceid]
	var reports []Item
	for _, id := range e.links[ceid] {
		reports = append(reports, L(U4(id), L(valuesOf(e.reports[id])...)))
	}
	e.lock.Unlock()
	if !enabled {
		return fields{"enabled": false, "acknowledged": false}, nil
	}
	reply, err := e.ask(6, 11, L(U4(0), U4(ceid), L(reports...)))
	return fields{"enabled": true, "acknowledged": err == nil && Equal(reply, B(0))}, nil
}

// ask sends a request to the host and returns the body of its reply.
func (e *equipment) ask(stream, function byte, body Item) (Item, error) {
	reply, err := e.link.SendDataMessage(context.Background(), stream, function, true, body)
	if err != nil {
		return nil, err
	}
	if reply.Function() != function+1 {
		return nil, fmt.Errorf("the host answered S%dF%d", reply.Stream(), reply.Function())
	}
	return reply.Item()
}
