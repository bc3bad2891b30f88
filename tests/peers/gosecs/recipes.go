package main

// Recipes, kept in memory and reported by size and SHA-256.

import (
	"crypto/sha256"
	"fmt"

	. "github.com/arloliu/go-secs/v2/secs2"
)

func digest(ppid string, body []byte) fields {
	return fields{"ppid": ppid, "size": len(body), "sha256": fmt.Sprintf("%x", sha256.Sum256(body))}
}

// keepRecipe stores the body of an S7F3 or S7F6. The caller holds the lock.
func (e *equipment) keepRecipe(r *reader, message Item) fields {
	pair := r.tuple(message, 2)
	ppid, body := r.text(pair[0]), r.bytes(pair[1])
	if r.err == nil {
		e.recipes[ppid] = body
		emit("recipe", digest(ppid, body))
	}
	return digest(ppid, body)
}

// recipe gives the body of an S7F3 or S7F6: empty for an unknown name. The caller holds the lock.
func (e *equipment) recipe(ppid string) Item {
	body, known := e.recipes[ppid]
	if !known {
		return L()
	}
	return L(A(ppid), B(body))
}

// storeRecipe makes up a recipe in which byte i is i mod 251, so that a test can make it too.
func (e *equipment) storeRecipe(given command) (any, error) {
	if given.Size < 0 || given.Size > MaxByteSize {
		return nil, fmt.Errorf("a recipe has 0 to %d bytes", MaxByteSize)
	}
	body := make([]byte, given.Size)
	for i := range body {
		body[i] = byte(i % 251)
	}
	e.lock.Lock()
	defer e.lock.Unlock()
	e.recipes[given.PPID] = body
	return digest(given.PPID, body), nil
}

// sendRecipe asks with S7F1, and sends S7F3 if the host grants it.
func (e *equipment) sendRecipe(given command) (any, error) {
	e.lock.Lock()
	body, known := e.recipes[given.PPID]
	e.lock.Unlock()
	if !known {
		return nil, fmt.Errorf("unknown recipe %q", given.PPID)
	}
	grant, err := e.ask(7, 1, L(A(given.PPID), U4(len(body))))
	if err != nil {
		return nil, err
	}
	if !Equal(grant, B(0)) {
		return nil, fmt.Errorf("the host refused with PPGNT %s", grant.ToSML())
	}
	reply, err := e.ask(7, 3, L(A(given.PPID), B(body)))
	if err != nil {
		return nil, err
	}
	result := digest(given.PPID, body)
	result["ackc7"], err = reply.ByteAt(0)
	return result, err
}

// requestRecipe sends S7F5. The result is null if the host has no such recipe.
func (e *equipment) requestRecipe(given command) (any, error) {
	reply, err := e.ask(7, 5, A(given.PPID))
	if err != nil || Equal(reply, L()) {
		return nil, err
	}
	e.lock.Lock()
	defer e.lock.Unlock()
	var r reader
	result := e.keepRecipe(&r, reply)
	return result, r.err
}
