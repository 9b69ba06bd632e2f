// Package compatibility_test gives today's command what the release of commit 3c0a98c stored.
//
// testdata/record.py made the fixtures with the released binary. They stand for
// what users have on their disks: when a test fails, mend the code and keep the fixtures.
package compatibility_test
