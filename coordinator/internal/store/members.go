package store

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
)

// Lead waits until this node leads and has applied its whole log, and returns its term.
func (s *Store) Lead(ctx context.Context) (term uint64, err error) {
	for {
		if term = s.raft.CurrentTerm(); s.Leads(term) && s.wait(ctx, func() error { return s.raft.Barrier(0).Error() }) == nil && s.Leads(term) {
			return term, nil
		}
		select {
		case <-s.raft.LeaderCh():
		case <-time.After(100 * time.Millisecond): // the channel keeps only the latest change
		case <-s.disk.failed.Done():
			return 0, s.Failure()
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

// Leads reports whether this node believes that it still leads in a term.
func (s *Store) Leads(term uint64) bool {
	return s.raft.State() == raft.Leader && s.raft.CurrentTerm() == term && s.Failure() == nil
}

// Confirm asks a majority whether this node still leads.
func (s *Store) Confirm(ctx context.Context) error {
	return s.wait(ctx, func() error { return s.raft.VerifyLeader().Error() })
}

// HandOver passes the lead to the follower that is furthest ahead.
func (s *Store) HandOver(ctx context.Context) error {
	return s.wait(ctx, func() error { return s.raft.LeadershipTransfer().Error() })
}

// HasLeader reports whether this node knows of a leader now.
func (s *Store) HasLeader() bool {
	_, id := s.raft.LeaderWithID()
	return id != ""
}

// Formed reports whether the log holds more than the founding entry, and so the cluster has had a leader.
func (s *Store) Formed() bool { return s.raft.LastIndex() > 1 }

// Committed returns how many entries of the log this node holds and knows to be committed.
func (s *Store) Committed() uint64 { return s.raft.CommitIndex() }

// Members lists the voters.
func (s *Store) Members() []string {
	var ids []string
	for _, server := range s.raft.GetConfiguration().Configuration().Servers {
		ids = append(ids, string(server.ID))
	}
	return ids
}

// Admit makes a node a voter.
func (s *Store) Admit(ctx context.Context, id string) error {
	return s.wait(ctx, func() error { return s.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(id), 0, 0).Error() })
}

// Expel takes a node's vote away.
func (s *Store) Expel(ctx context.Context, id string) error {
	return s.wait(ctx, func() error { return s.raft.RemoveServer(raft.ServerID(id), 0, 0).Error() })
}
