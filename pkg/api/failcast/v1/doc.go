// Package failcastv1 holds the messages and the gRPC client of the failcast
// daemon. It is generated from proto/failcast/v1.
package failcastv1
