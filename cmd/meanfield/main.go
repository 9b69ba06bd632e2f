// Command meanfield solves mean field control problems, mean field games and
// McKean-Vlasov FBSDEs from their equations.
package main

import (
	"os"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/cli"
)

func main() { os.Exit(cli.Main()) }
