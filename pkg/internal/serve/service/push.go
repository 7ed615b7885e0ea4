package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // The OpenTelemetry Collector compresses by default.
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/emptypb"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/serve/push"
	"github.com/failcast/failcast/pkg/internal/source/otlp"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

const (
	// TargetHeader names a push's target, where the sender cannot add to the URL.
	TargetHeader = "failcast-target"
	// maxReceive is how long a message may take to arrive, while memory is held for it.
	maxReceive = time.Minute
	// assuredReceive is how long it may take though other pushes wait for that memory.
	// gRPC shows no progress within a message, so a slow link looks like a stall.
	assuredReceive = 10 * time.Second
	// crowdCheck is well below the time for which those pushes wait.
	crowdCheck = time.Second
)

// Register adds the forecast service and OTLP's logs service to a server.
//
// The methods that take records are registered as streams, which look the same
// to a caller. gRPC reads a unary call's message before any handler runs, and so
// before the caller is admitted or the memory is granted.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	const report = "ReportRequests"
	forecasts := failcastv1.ForecastService_ServiceDesc
	forecasts.Methods = slices.DeleteFunc(slices.Clone(forecasts.Methods), func(m grpc.MethodDesc) bool { return m.MethodName == report })
	forecasts.Streams = append(slices.Clone(forecasts.Streams), s.pushMethod(report, s.reportRequests))
	server.RegisterService(&forecasts, s)
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: "opentelemetry.proto.collector.logs.v1.LogsService",
		Streams:     []grpc.StreamDesc{s.pushMethod("Export", s.export)},
	}, nil)
}

// pushMethod makes a method of a handler that takes its message undecoded.
// Without ClientStreams, gRPC would call it past every interceptor, and so past the guard.
func (s *Service) pushMethod(name string, handle func(context.Context, *push.Ticket, []byte) (proto.Message, error)) grpc.StreamDesc {
	return grpc.StreamDesc{StreamName: name, ClientStreams: true, Handler: func(_ any, stream grpc.ServerStream) error {
		message, ticket, err := s.pushes.AdmitMessage(stream.Context(), func() ([]byte, error) { return s.receive(stream) })
		defer ticket.Release()
		var reply proto.Message
		if err == nil {
			reply, err = handle(stream.Context(), ticket, message)
		}
		if err != nil {
			return pushStatus(err)
		}
		return stream.SendMsg(reply)
	}}
}

// receive returns the bytes of a call's message, which an Empty keeps as unknown
// fields. After a time-out, the handler's return ends the goroutine.
func (s *Service) receive(stream grpc.ServerStream) ([]byte, error) {
	var message emptypb.Empty
	received := make(chan error, 1)
	go func() { received <- stream.RecvMsg(&message) }()
	began := time.Now()
	for wait := assuredReceive; ; wait = crowdCheck {
		select {
		case err := <-received:
			return message.ProtoReflect().GetUnknown(), err
		case <-time.After(wait):
			if s.pushes.Crowded() || time.Since(began) >= maxReceive {
				return nil, context.DeadlineExceeded
			}
		}
	}
}

func (s *Service) export(ctx context.Context, ticket *push.Ticket, message []byte) (proto.Message, error) {
	body := push.Body{Reader: bytes.NewReader(message), OTLP: otlp.Protobuf}
	if names := metadata.ValueFromIncomingContext(ctx, TargetHeader); len(names) > 0 {
		body.Target = names[0]
	}
	receipt, err := s.pushes.Take(ctx, ticket, body)
	reply := new(emptypb.Empty)
	reply.ProtoReflect().SetUnknown(ExportResponse(otlp.Protobuf, receipt))
	return reply, err
}

// Take counts the records in a body, whose size is negative if unknown.
func (s *Service) Take(ctx context.Context, size int64, body push.Body) (push.Receipt, error) {
	ticket, err := s.pushes.Admit(ctx, size)
	defer ticket.Release()
	var receipt push.Receipt
	if err == nil {
		receipt, err = s.pushes.Take(ctx, ticket, body)
	}
	return receipt, pushStatus(err)
}

// ExportResponse returns the answer to an OTLP export.
func ExportResponse(encoding otlp.Encoding, receipt push.Receipt) []byte {
	var reason string
	if reasons := receipt.Rejected.First; len(reasons) > 0 {
		if reason = text(reasons[0].Err.Error()); reasons[0].Number > 0 {
			reason = fmt.Sprintf("record %d: %s", reasons[0].Number, reason)
		}
	}
	return encoding.Answer(receipt.Rejected.Count, reason)
}

// pushStatus gives an error the code by which a sender knows whether to send the
// batch again. It does after Unavailable, and after no other.
func pushStatus(err error) error {
	switch {
	case errors.Is(err, push.ErrBodyTooLarge):
		return status.Error(codes.ResourceExhausted, push.ErrBodyTooLarge.Error())
	case errors.Is(err, requestlog.ErrBatchTooLarge):
		return status.Error(codes.ResourceExhausted, err.Error())
	case errors.Is(err, push.ErrBusy), isTimeout(err):
		return unavailable(err.Error())
	case errors.As(err, new(*push.UnreadableError)):
		return status.Error(codes.InvalidArgument, text(err.Error()))
	}
	if s := status.Convert(asStatus(err)); s.Code() == codes.Unavailable {
		return unavailable(s.Message())
	}
	return asStatus(err)
}

func isTimeout(err error) bool {
	var timeout interface{ Timeout() bool }
	return errors.As(err, &timeout) && timeout.Timeout()
}

func unavailable(message string) error {
	s, err := status.New(codes.Unavailable, message).WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(push.RetryAfter)})
	if err != nil {
		return err
	}
	return s.Err()
}
