// Package manual_test runs the commands of the README and of docs. It needs the build tag "long".
package manual_test
