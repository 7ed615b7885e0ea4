package main

import (
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
)

// render checks the values against the chart's schema and writes the manifests
// of a release called "test" in the namespace "llm".
func render(w io.Writer, chartDir, valuesFile string) error {
	chart, err := loader.Load(chartDir)
	if err != nil {
		return err
	}
	values, err := common.ReadValuesFile(valuesFile)
	if err != nil {
		return err
	}
	release := common.ReleaseOptions{Name: "test", Namespace: "llm", Revision: 1, IsInstall: true}
	scope, err := util.ToRenderValues(chart, values, release, common.DefaultCapabilities)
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
