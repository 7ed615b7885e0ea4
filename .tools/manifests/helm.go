package main

import (
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	// Version 4 links in every Kubernetes client, which doubles the time to compile.
	"helm.sh/helm/v3/pkg/chart/loader"
	"helm.sh/helm/v3/pkg/chartutil"
	"helm.sh/helm/v3/pkg/engine"
)

// render checks the values against the chart's schema and writes the manifests
// of a release called "test" in the namespace "llm".
func render(w io.Writer, chartDir, valuesFile string) error {
	chart, err := loader.Load(chartDir)
	if err != nil {
		return err
	}
	values, err := chartutil.ReadValuesFile(valuesFile)
	if err != nil {
		return err
	}
	release := chartutil.ReleaseOptions{Name: "test", Namespace: "llm", Revision: 1, IsInstall: true}
	scope, err := chartutil.ToRenderValues(chart, values, release, chartutil.DefaultCapabilities)
	if err != nil {
		return err
	}
	files, err := engine.Render(chart, scope)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if text := strings.TrimSpace(files[name]); text != "" && path.Base(name) != "NOTES.txt" {
			if _, err := fmt.Fprintf(w, "---\n# Source: %s\n%s\n", name, text); err != nil {
				return err
			}
		}
	}
	return nil
}
