version: v2
lint:
  use: [STANDARD, COMMENT_SERVICE, COMMENT_RPC, COMMENT_MESSAGE, COMMENT_ENUM]
  # KEDA fixes the names in its protocol.
  ignore_only:
    FIELD_LOWER_SNAKE_CASE: [externalscaler/externalscaler.proto]
    PACKAGE_VERSION_SUFFIX: [externalscaler/externalscaler.proto]
    RPC_REQUEST_RESPONSE_UNIQUE: [externalscaler/externalscaler.proto]
    RPC_REQUEST_STANDARD_NAME: [externalscaler/externalscaler.proto]
    RPC_RESPONSE_STANDARD_NAME: [externalscaler/externalscaler.proto]
    SERVICE_SUFFIX: [externalscaler/externalscaler.proto]
breaking:
  use: [FILE]
