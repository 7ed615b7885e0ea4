// Package client asks a running daemon over gRPC, and words its answers for people.
package client

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"strings"

	promconfig "github.com/prometheus/common/config"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/failcast/failcast/pkg/internal/serve/guard"
)

// Options says where a daemon is, and how to get past its guard.
type Options struct {
	// Address is the host and port of the gRPC listener.
	Address string
	// TLS is implied by any of the three files.
	TLS                       bool
	CAFile, CertFile, KeyFile string
	TokenFile                 string
	User, PasswordFile        string
}

// Dial returns a connection that is made at its first call.
func Dial(opts Options) (*grpc.ClientConn, error) {
	if _, _, err := net.SplitHostPort(opts.Address); err != nil || strings.Contains(opts.Address, "/") {
		return nil, errors.New("the address must be the host and port of the gRPC listener, such as 127.0.0.1:9471")
	}
	transport := insecure.NewCredentials()
	if opts.TLS || opts.CAFile != "" || opts.CertFile != "" {
		cfg, err := promconfig.NewTLSConfig(&promconfig.TLSConfig{CAFile: opts.CAFile, CertFile: opts.CertFile, KeyFile: opts.KeyFile})
		if err != nil {
			return nil, err
		}
		transport = credentials.NewTLS(cfg)
	}
	auth, err := opts.authorization()
	if err != nil {
		return nil, err
	}
	return grpc.NewClient("passthrough:///"+opts.Address, grpc.WithTransportCredentials(transport), grpc.WithPerRPCCredentials(auth))
}

// authorization is the value of that header, or empty.
type authorization string

func (opts Options) authorization() (authorization, error) {
	switch {
	case opts.TokenFile != "":
		token, err := guard.ReadSecret(opts.TokenFile)
		return authorization("Bearer " + token), err
	case opts.User != "":
		password, err := guard.ReadSecret(opts.PasswordFile)
		return authorization("Basic " + base64.StdEncoding.EncodeToString([]byte(opts.User+":"+password))), err
	}
	return "", nil
}

func (a authorization) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	if a == "" {
		return nil, nil
	}
	return map[string]string{"authorization": string(a)}, nil
}

// RequireTransportSecurity is false, since loopback or a mesh may stand in for TLS.
func (authorization) RequireTransportSecurity() bool { return false }

// Describe puts the error of a call to the daemon at address in plain words.
func Describe(err error, address string) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	switch s.Code() {
	case codes.Unavailable, codes.DeadlineExceeded:
		return fmt.Errorf("no answer from a daemon at %s; check that this is its --grpc-listen, and whether it needs --tls: %s", address, s.Message())
	case codes.Unauthenticated:
		return fmt.Errorf("the daemon refused the call: %s (see --help)", s.Message())
	}
	return errors.New(s.Message())
}
