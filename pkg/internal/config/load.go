package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	promconfig "github.com/prometheus/common/config"
	"go.yaml.in/yaml/v3"
)

const maxFileBytes = 1 << 20

// Load starts from the defaults, applies the file at path and then override, and
// validates the result. The path may be empty, and override may be nil. Overrides
// act on the file's top level, so an entry of targets keeps what it sets itself.
// Relative paths in the file start from its directory.
func Load(path string, override func(*Config)) (*Config, error) {
	if override == nil {
		override = func(*Config) {}
	}
	if path == "" {
		c := Default()
		override(c)
		return c, c.Validate()
	}
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return loadText(path, text, override)
}

// Check is Load for a file on its own, except that it refuses an empty one. The
// daemon runs with such a file, but it is more often a failed export or template.
func Check(path string) (*Config, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	c, err := loadText(path, text, func(*Config) {})
	if err == nil && c.FromEmptyFile() {
		return nil, fmt.Errorf("%s holds no settings: it is empty or all comments, so the daemon would only wait for pushed records", path)
	}
	return c, err
}

func loadText(path string, text []byte, override func(*Config)) (*Config, error) {
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	c, err := parse(text, dir, override)
	if err == nil {
		err = c.Validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than the limit of 1 MiB", path)
	}
	return text, err
}

func parse(text []byte, dir string, override func(*Config)) (*Config, error) {
	if err := cmp.Or(checkTypography(text), checkKeys(text)); err != nil {
		return nil, err
	}
	var root yaml.Node
	var top map[string]yaml.Node
	if err := errors.Join(yaml.Unmarshal(text, &root), yaml.Unmarshal(text, &top), checkWholeNumbers(&root)); err != nil {
		return nil, err
	}
	var entries []yaml.Node
	if list, ok := top["targets"]; ok {
		if err := list.Decode(&entries); err != nil {
			return nil, err
		}
		delete(top, "targets")
	}
	// The top level is decoded afresh for each entry of targets, since copies of
	// it would share their pointers and maps.
	base := func() (*Config, error) {
		c := Default()
		err := mapping(top).Decode(c)
		c.setDirectory(dir)
		override(c)
		return c, err
	}
	c, err := base()
	c.emptyFile = len(top) == 0 && len(entries) == 0
	for i := 0; err == nil && i < min(len(entries), MaxTargets+1); i++ {
		var own *Config
		if own, err = base(); err == nil {
			err = own.amend(&entries[i], dir)
			c.Targets = append(c.Targets, own.Target)
		}
	}
	return c, err
}

// amend decodes an entry of targets over t.
func (t *Target) amend(entry *yaml.Node, dir string) error {
	inherited := t.RequestLogs // They may come from a flag, and then do not start from dir.
	t.RequestLogs = nil
	err := entry.Decode(t)
	if t.setDirectory(dir); t.RequestLogs == nil {
		t.RequestLogs = inherited
	}
	return err
}

func mapping(values map[string]yaml.Node) *yaml.Node {
	n := &yaml.Node{Kind: yaml.MappingNode}
	for key, value := range values {
		n.Content = append(n.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, &value)
	}
	return n
}

// checkKeys reports unknown keys, values of the wrong type, and further documents.
func checkKeys(text []byte) error {
	d := yaml.NewDecoder(bytes.NewReader(text))
	d.KnownFields(true)
	if err := d.Decode(Default()); err != nil && !errors.Is(err, io.EOF) {
		return explain(err, text)
	}
	for {
		var next yaml.Node
		switch err := d.Decode(&next); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return explain(err, text)
		case len(next.Content) > 0 && next.Content[0].ShortTag() != "!!null":
			return fmt.Errorf("line %d: a second YAML document begins; list all targets in one", next.Line)
		}
	}
}

func (c *Config) setDirectory(dir string) {
	c.DataDir = promconfig.JoinDir(dir, c.DataDir)
	c.Security.SetDirectory(dir)
	c.Target.setDirectory(dir)
}

func (t *Target) setDirectory(dir string) {
	for i, pattern := range t.RequestLogs {
		t.RequestLogs[i] = promconfig.JoinDir(dir, pattern)
	}
	t.EngineClient.SetDirectory(dir)
	t.GatewayClient.SetDirectory(dir)
	t.Kubernetes.Client.SetDirectory(dir)
	t.Prometheus.Client.SetDirectory(dir)
}
