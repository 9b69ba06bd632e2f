// Package browser_test opens the report and the live page in Chromium, which must be on the PATH.
// The tests need the build tag "long". With -screenshots DIR they keep what they saw.
package browser_test
