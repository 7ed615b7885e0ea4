package routes

import (
	"io"
	"net/http"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/failcast/failcast/pkg/internal/serve/push"
	"github.com/failcast/failcast/pkg/internal/serve/service"
)

// requests takes a batch. One in which every record is rejected is a wrong
// call, and one with some good records is not, since those have been counted.
func (a api) requests(w http.ResponseWriter, r *http.Request) {
	once, err := strconv.ParseBool(r.URL.Query().Get("dedupe"))
	if err != nil && r.URL.Query().Has("dedupe") {
		writeError(w, status.Error(codes.InvalidArgument, "dedupe must be true or false"))
		return
	}
	receipt, err := a.take(w, r, push.Body{Once: once})
	if err != nil {
		writeError(w, err)
		return
	}
	code := http.StatusOK
	if receipt.Futile() {
		code = http.StatusBadRequest
	}
	writeMessage(w, code, service.ReportResponse(receipt))
}

// take counts the records in r's body. With an error that will pass, it asks the
// sender to try again.
func (a api) take(w http.ResponseWriter, r *http.Request, body push.Body) (push.Receipt, error) {
	if body.Target = r.URL.Query().Get("target"); body.Target == "" {
		body.Target = r.Header.Get(service.TargetHeader)
	}
	body.Reader = pace(w, r.Body)
	receipt, err := a.service.Take(r.Context(), r.ContentLength, body)
	if status.Code(err) == codes.Unavailable {
		w.Header().Set("Retry-After", strconv.Itoa(int(push.RetryAfter.Seconds())))
	}
	if err != nil && !strings.EqualFold(r.Header.Get("Expect"), "100-continue") {
		// A sender that is cut off while it writes never sees the answer.
		_, _ = io.CopyN(io.Discard, body.Reader, 2*push.MaxBodyBytes)
	}
	return receipt, err
}
