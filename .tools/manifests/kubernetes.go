package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
	"k8s.io/client-go/kubernetes/scheme"
)

// decodeStrictly reads a stream of manifests into their Go types. An unknown
// kind, an unknown or repeated field and a value of the wrong type are errors.
func decodeStrictly(r io.Reader) error {
	// A custom resource needs its AddToScheme here.
	if err := monitoring.AddToScheme(scheme.Scheme); err != nil {
		return err
	}
	scheme.Scheme.AddKnownTypeWithName(scaledObjectKind, &scaledObject{})
	decoder := serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer()
	documents := yaml.NewYAMLReader(bufio.NewReader(r))
	for n := 1; ; n++ {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, _, err = decoder.Decode(document, nil, nil)
		}
		if err != nil {
			return fmt.Errorf("document %d: %w", n, err)
		}
	}
}
