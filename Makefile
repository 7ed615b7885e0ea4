# make demo, build, install and test need only Go and make.

VERSION  := $(shell sed -n 's/^const Version = "\(.*\)"/\1/p' pkg/internal/version/version.go)
REVISION ?= $(shell git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null)
LDFLAGS  := -s -w -X github.com/failcast/failcast/pkg/internal/version.revision=$(REVISION)

# Every target compiles with these settings, so that they share one build cache.
export CGO_ENABLED := 0
export GOFLAGS := $(sort $(GOFLAGS) -trimpath)

# make lint runs the whole of go vet, once.
GO_TEST := go test -vet=off

# The reference data is not in the repository. Integration tests that also read
# it are built only where it is present.
FAILCAST_TEST_DATA ?= ../shared/data
override FAILCAST_TEST_DATA := $(abspath $(FAILCAST_TEST_DATA))
export FAILCAST_TEST_DATA
REFERENCE   := $(GO_TEST) -tags reference
INTEGRATION := FAILCAST_TEST_BINARY="$(CURDIR)/bin/failcast" $(GO_TEST) -tags 'integration$(if $(wildcard $(FAILCAST_TEST_DATA)), reference)'

# The packages that have tests with a build tag. Linking the others would be wasted.
tagged = $(sort $(dir $(shell grep -rlE '^//go:build .*$(1)' --include='*_test.go' ./pkg)))

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
DIST      ?= dist

# The image's architectures, and the authorities that it trusts: by default this machine's.
ARCHS           ?= amd64 arm64
CA_CERTIFICATES ?= $(firstword $(wildcard /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem))

BUF            := .tools/node_modules/.bin/buf
PROTOC_PLUGINS := bin/protoc-gen-go bin/protoc-gen-go-grpc

DEBIAN_PACKAGES := \
	chromium \
	haproxy \
	logrotate \
	nginx \
	prometheus \
	prometheus-alertmanager \
	python3-pandas \
	python3-scipy \
	python3-statsmodels \
	python3-xgboost \
	systemd

.PHONY: help
help:
	@awk -F ':.*## ' '/^##@/ { print "\n" substr($$0, 5) } /^[a-z-]+:.*## / { printf "  %-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

##@ Use

.PHONY: demo build install dist image clean
demo: build ## Watch failcast call a simulated incident
	bin/failcast demo

build: ## Build bin/failcast
	go build -ldflags '$(LDFLAGS)' -o bin/failcast ./cmd/failcast

install: ## Install failcast in Go's bin directory
	go install -ldflags '$(LDFLAGS)' ./cmd/failcast

dist: ## Build release archives and their checksums in dist/
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*} arch=$${platform#*/}; \
		name=failcast-$(VERSION)-$$os-$$arch; \
		echo "$(DIST)/$$name.tar.gz"; \
		mkdir -p "$(DIST)/$$name"; \
		GOOS=$$os GOARCH=$$arch go build -ldflags '$(LDFLAGS)' -o "$(DIST)/$$name/failcast" ./cmd/failcast; \
		cp -RL $(wildcard README.md LICENSE configs deploy docs) "$(DIST)/$$name"; \
		tar -C "$(DIST)" -czf "$(DIST)/$$name.tar.gz" $$name; \
		rm -r "$(DIST)/$$name"; \
	done
	cd "$(DIST)" && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) failcast-$(VERSION)-*.tar.gz > SHA256SUMS

image: bin/image ## Build an OCI image in dist/image, and with PUSH=REGISTRY/failcast:TAG push it
	rm -rf "$(DIST)/image"
	@set -e; for arch in $(ARCHS); do \
		GOOS=linux GOARCH=$$arch go build -ldflags '$(LDFLAGS)' -o bin/linux-$$arch/failcast ./cmd/failcast; \
	done
	bin/image -layout "$(DIST)/image" -tag $(VERSION) -push '$(PUSH)' -ca-certificates '$(CA_CERTIFICATES)' \
		$(foreach arch,$(ARCHS),$(arch)=bin/linux-$(arch)/failcast)

clean: ## Remove what was built
	rm -rf bin dist .tools/node_modules

##@ Test

.PHONY: test test-purego test-race test-reference test-integration debian-packages
test: ## Run the tests
	$(GO_TEST) ./...

test-purego: ## Test pkg/gbdt without its assembly, as it runs on arm64
	$(GO_TEST) -tags purego ./pkg/gbdt

test-race: ## Run the short tests under the race detector (needs a C compiler)
	CGO_ENABLED=1 $(GO_TEST) -race -short -gcflags=all=-dwarf=false ./...

test-reference: ## Test against the reference data, in FAILCAST_TEST_DATA or ../shared/data
	$(REFERENCE) -run '^TestReference' $(call tagged,reference)

test-integration: debian-packages build bin/manifests bin/image bin/collector ## Test against Prometheus, Helm, Chromium, XGBoost and others
	$(INTEGRATION) -run '^TestIntegration' $(filter-out %/vllmtest/,$(call tagged,integration))
	go -C .tools/image test -vet=off .

.PHONY: test-vllm
test-vllm: debian-packages build bin/chat ## Test beside a real vLLM, in real time, on an idle machine (3 minutes; needs micromamba)
	$(INTEGRATION) -count 1 -v ./pkg/internal/vllmtest

.PHONY: test-crash
test-crash: ## Run the crash test of the store and the logs on 2,000 seeds (minutes)
	$(GO_TEST) -timeout 60m -run '^TestCrashes$$' ./pkg/internal/store -crash-seeds 2000

debian-packages:
	.ci/install-packages $(DEBIAN_PACKAGES)

##@ Check

.PHONY: lint fmt generate docs goldens check-generated
lint: bin/golangci-lint $(BUF) ## Run go vet, golangci-lint and buf lint (needs npm)
	go vet -tags integration,reference ./...
	bin/golangci-lint run --allow-serial-runners
	$(BUF) lint proto

fmt: bin/golangci-lint ## Format the Go code
	bin/golangci-lint fmt

generate: $(BUF) $(PROTOC_PLUGINS) ## Generate pkg/api from proto/ (needs npm)
	cd proto && PATH="$(CURDIR)/bin:$$PATH" ../$(BUF) generate

docs: build ## Generate docs/reference.md
	bin/failcast reference > docs/reference.md

goldens: ## Renew the golden predictions, after a change that is meant to move them
	$(GO_TEST) ./pkg/cli -run TestGoldenPredictions -renew-goldens

check-generated: build $(BUF) $(PROTOC_PLUGINS) ## Check that pkg/api and docs/reference.md are current
	rm -rf bin/generated
	cd proto && PATH="$(CURDIR)/bin:$$PATH" ../$(BUF) generate --output ../bin/generated/proto
	@diff -ru -x doc.go -x '*_test.go' pkg/api bin/generated/pkg/api; status=$$?; rm -r bin/generated; \
		[ $$status = 0 ] || { echo 'pkg/api is out of date: run make generate'; exit 1; }
	@bin/failcast reference | diff -u docs/reference.md - || { echo 'docs/reference.md is out of date: run make docs'; exit 1; }

##@ Measure, on an idle machine

.PHONY: bench-footprint bench-booster
bench-footprint: build ## Measure the daemon's memory, CPU and latency with 1 to 1,000 targets (Linux, 20 minutes, 15 GB of disk)
	$(INTEGRATION) -run '^$$' -bench Footprint -benchtime 1x -timeout 60m ./pkg/internal/deploytest

bench-booster: ## Compare pkg/gbdt with XGBoost 3 (needs micromamba)
	$(INTEGRATION) -run '^$$' -bench AgainstXGBoost -benchtime 7x -timeout 30m ./pkg/gbdt

.PHONY: bench-backtest
bench-backtest: debian-packages ## Compare a backtest with the same retraining in XGBoost, and with one on ten times the intervals
	go test -run '^$$' -bench ShortIntervals -benchtime 1x ./pkg/internal/forecast
	$(INTEGRATION) -v -run '^$$' -bench AgainstXGBoost -benchtime 3x ./pkg/internal/lab/study/backtest

.PHONY: bench-signals
bench-signals: ## Compare the methods that select signals, on simulated recordings
	go test -run '^$$' -bench Methods -benchtime 5x -timeout 30m ./pkg/internal/lab/study/signals

.PHONY: bench-whatif
bench-whatif: ## Check what-ifs, headroom and shedding against the simulator, and time a what-if (minutes)
	go test -run '^$$' -bench . -benchtime 1x -timeout 30m ./pkg/internal/lab/study/whatif
	go test -run '^$$' -bench WhatIf -benchtime 5x ./pkg/internal/queue

.PHONY: bench-warnings bench-logs
bench-warnings: ## Score every incident warning on the reference recordings (minutes)
	$(REFERENCE) -run '^$$' -bench Warnings -benchtime 1x -timeout 30m ./pkg/internal/lab/study/backtest

bench-logs: ## Compare the request log reader with encoding/json, and OTLP with a JSON push
	go test -run '^$$' -bench JSONLines -benchtime 5x ./pkg/internal/source/requestlog
	go test -run '^$$' -bench Push ./pkg/internal/source/otlp

# Tools are pinned under .tools/, apart from go.mod. Each runs for seconds and
# would compile for minutes, so only their hot packages are optimised.
TOOL_FLAGS := -ldflags='-s -w' -gcflags='all=-N -l -dwarf=false' -gcflags=std= \
	-gcflags=golang.org/x/tools/...=-dwarf=false -gcflags=honnef.co/...=-dwarf=false

.PHONY: tools download-tools
tools: bin/golangci-lint bin/manifests bin/image bin/collector $(PROTOC_PLUGINS) $(BUF)

download-tools: $(BUF)
	go -C .tools list -deps tool > /dev/null
	go -C .tools/manifests list -deps . > /dev/null
	go -C .tools/collector list -deps . > /dev/null
	go -C .tools/image list -deps . > /dev/null

bin/golangci-lint: .tools/go.mod
	go -C .tools build $(TOOL_FLAGS) -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

bin/protoc-gen-go: .tools/go.mod
	go -C .tools build -o ../$@ google.golang.org/protobuf/cmd/protoc-gen-go

bin/protoc-gen-go-grpc: .tools/go.mod
	go -C .tools build -o ../$@ google.golang.org/grpc/cmd/protoc-gen-go-grpc

bin/collector: $(wildcard .tools/collector/*)
	go -C .tools/collector build $(TOOL_FLAGS) -o ../../$@ .

bin/chat: $(wildcard .tools/chat/*)
	go -C .tools/chat build $(TOOL_FLAGS) -o ../../$@ .

bin/manifests: $(wildcard .tools/manifests/*)
	go -C .tools/manifests build $(TOOL_FLAGS) -o ../../$@ .

# Compressing the layers is its work, so it is optimised throughout.
bin/image: $(wildcard .tools/image/*)
	go -C .tools/image build -ldflags='-s -w' -o ../../$@ .

$(BUF): .tools/package-lock.json
	cd .tools && npm ci --ignore-scripts --no-audit --no-fund
	touch $@
