// Package version says which release and commit this binary is.
package version

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// Version is the release. The Makefile reads it from this line, and a test
// keeps the Helm chart and the manifests in step with it.
const Version = "0.2.0"

// revision is set by the linker in builds that have no repository at hand.
var revision string

// Revision returns the commit that the binary was built from, or "unknown".
func Revision() string {
	if revision != "" {
		return revision
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "vcs.revision" {
				return fmt.Sprintf("%.12s", s.Value)
			}
		}
	}
	return "unknown"
}

// String describes the build in one line.
func String() string {
	return fmt.Sprintf("failcast %s (revision %s, %s, %s/%s)", Version, Revision(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
