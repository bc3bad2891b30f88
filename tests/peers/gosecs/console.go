package main

// The convention of all peers: commands on standard input, observations on standard output.

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"sync"
)

type fields = map[string]any

// command holds the arguments of every command; each reads those that it needs.
type command struct {
	Cmd  string
	Name string
	PPID string
	Size int
	Body string
}

var (
	output     = json.NewEncoder(os.Stdout)
	outputLock sync.Mutex
)

func emit(event string, details fields) {
	outputLock.Lock()
	defer outputLock.Unlock()
	details["event"] = event
	if err := output.Encode(details); err != nil {
		log.Fatal(err)
	}
}

// serve runs commands in order until input ends, even if one is still waiting for a reply.
func serve(commands map[string]func(command) (any, error)) {
	lines := make(chan string, 4096)
	go func() {
		for line := range lines {
			var given command
			var result any
			err := json.Unmarshal([]byte(line), &given)
			if run, known := commands[given.Cmd]; err == nil && known {
				result, err = run(given)
			} else if err == nil {
				err = fmt.Errorf("unknown command %q", given.Cmd)
			}
			if err != nil {
				emit("failed", fields{"cmd": given.Cmd, "error": err.Error()})
			} else {
				emit("done", fields{"cmd": given.Cmd, "result": result})
			}
		}
	}()
	for input := bufio.NewScanner(os.Stdin); input.Scan(); {
		lines <- input.Text()
	}
}
