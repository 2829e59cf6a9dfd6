# Made by `npm run generate`; do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: speedtestservers.speedfleet.dev
spec:
  group: speedfleet.dev
  scope: Namespaced
  names:
    kind: SpeedTestServer
    listKind: SpeedTestServerList
    plural: speedtestservers
    singular: speedtestserver
    shortNames:
      - speedtest
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Address
          type: string
          jsonPath: .status.address
        - name: Desired
          type: integer
          jsonPath: .spec.replicas
        - name: Serving
          type: integer
          jsonPath: .status.readyReplicas
        - name: URL
          type: string
          jsonPath: .status.url
        - name: Problem
          type: string
          jsonPath: .status.conditions[?(@.type=="Degraded")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Detail
          type: string
          jsonPath: .status.conditions[?(@.type=="Degraded")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: "A network speed-test server: a Deployment and a Service of the same name, kept by the operator."
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 63 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: "metadata.name must be a valid Service name: at most 63 lower-case letters, digits and hyphens, starting with a
                letter"
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: The server that is wanted. It may be left out.
              default: {}
              type: object
              x-kubernetes-validations:
                - rule: "!has(self.ingress) || self.protocols.http.enabled"
                  message: needs protocols.http, which is not enabled
                  fieldPath: .ingress
                - rule: "!has(self.httpRoute) || self.protocols.http.enabled"
                  message: needs protocols.http, which is not enabled
                  fieldPath: .httpRoute
                - rule: "!has(self.publicUrl) || self.protocols.http.enabled"
                  message: needs protocols.http, which is not enabled
                  fieldPath: .publicUrl
                - rule: "!has(self.results) || self.protocols.http.enabled"
                  message: needs protocols.http, which is not enabled
                  fieldPath: .results
                - rule: "!has(self.pod) || !has(self.pod.hostNetwork) || !self.pod.hostNetwork || !has(self.protocols.mmg) ||
                    !self.protocols.mmg.enabled || (self.protocols.mmg.port >= 1024 && !(self.protocols.mmg.port in
                    [9986, 9987]))"
                  message: with pod.hostNetwork the server opens this port itself, so it must be 1024 or more, and neither 9986 nor 9987
                  fieldPath: .protocols.mmg.port
                - rule: "!has(self.pod) || !has(self.pod.hostNetwork) || !self.pod.hostNetwork || !has(self.protocols.http) ||
                    !self.protocols.http.enabled || (self.protocols.http.port >= 1024 && !(self.protocols.http.port in
                    [9986, 9987]))"
                  message: with pod.hostNetwork the server opens this port itself, so it must be 1024 or more, and neither 9986 nor 9987
                  fieldPath: .protocols.http.port
                - rule: "!has(self.pod) || !has(self.pod.hostNetwork) || !self.pod.hostNetwork || !has(self.protocols.iperf3) ||
                    !self.protocols.iperf3.enabled || (self.protocols.iperf3.port >= 1024 &&
                    !(self.protocols.iperf3.port in [9986, 9987]))"
                  message: with pod.hostNetwork the server opens this port itself, so it must be 1024 or more, and neither 9986 nor 9987
                  fieldPath: .protocols.iperf3.port
                - rule: "!has(self.pod) || !has(self.pod.hostNetwork) || !self.pod.hostNetwork || !has(self.protocols.stamp) ||
                    !self.protocols.stamp.enabled || (self.protocols.stamp.port >= 1024 && !(self.protocols.stamp.port
                    in [9986, 9987]))"
                  message: with pod.hostNetwork the server opens this port itself, so it must be 1024 or more, and neither 9986 nor 9987
                  fieldPath: .protocols.stamp.port
              properties:
                replicas:
                  default: 1
                  description: Number of server pods.
                  type: integer
                  minimum: 0
                  maximum: 1000
                threads:
                  description: Threads of each pod that move payload; each after the first adds 32Mi to the default of pod.resources.
                    Unset means one for each core, up to 8 and what the memory limit holds.
                  type: integer
                  minimum: 1
                  maximum: 256
                suspend:
                  default: false
                  description: Leaves the Deployment and the other children as they are, and running, until it is false again.
                  type: boolean
                image:
                  description: Server image. Unset means the operator's own.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^\S+$')
                      message: must be an image's name, with no spaces
                debug:
                  default: false
                  description: Logs every refusal and every small transfer.
                  type: boolean
                protocols:
                  description: What the server answers.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.mmg) || self.mmg.enabled || !has(self.http) || self.http.enabled || !has(self.iperf3) ||
                        self.iperf3.enabled"
                      message: at least one protocol must be enabled
                    - rule: "!has(self.mmg) || !has(self.http) || !self.mmg.enabled || !self.http.enabled || self.mmg.port != self.http.port"
                      message: mmg and http cannot share a port
                      fieldPath: .http.port
                    - rule: "!has(self.mmg) || !has(self.iperf3) || !self.mmg.enabled || !self.iperf3.enabled || self.mmg.port !=
                        self.iperf3.port"
                      message: mmg and iperf3 cannot share a port
                      fieldPath: .iperf3.port
                    - rule: "!has(self.http) || !has(self.iperf3) || !self.http.enabled || !self.iperf3.enabled || self.http.port !=
                        self.iperf3.port"
                      message: http and iperf3 cannot share a port
                      fieldPath: .iperf3.port
                    - rule: "!has(self.stamp) || !has(self.iperf3) || !self.stamp.enabled || !self.iperf3.enabled || !self.iperf3.udp ||
                        self.stamp.port != self.iperf3.port"
                      message: stamp cannot share a port with iperf3's UDP
                      fieldPath: .stamp.port
                  properties:
                    mmg:
                      description: The protocol of MmgSpeedTest and of `speedfleet test`.
                      default: {}
                      type: object
                      properties:
                        enabled:
                          default: true
                          description: Whether the protocol is served.
                          type: boolean
                        port:
                          default: 49986
                          description: Port on the Service, and with pod.hostNetwork on the node.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        nodePort:
                          description: Node port to ask for. Unset lets Kubernetes choose.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        byteOrder:
                          default: big
                          description: Byte order of the length field.
                          type: string
                          enum:
                            - big
                            - little
                    http:
                      description: The test page, ndt7, LibreSpeed and the other HTTP clients.
                      default: {}
                      type: object
                      properties:
                        enabled:
                          default: true
                          description: Whether the protocol is served.
                          type: boolean
                        port:
                          default: 8080
                          description: Port on the Service, and with pod.hostNetwork on the node.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        nodePort:
                          description: Node port to ask for. Unset lets Kubernetes choose.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        tlsSecretName:
                          description: A kubernetes.io/tls Secret. With it the port speaks TLS and HTTP/2 too; a renewal restarts nothing.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                              message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    iperf3:
                      description: The iperf3 client.
                      default: {}
                      type: object
                      properties:
                        enabled:
                          default: true
                          description: Whether the protocol is served.
                          type: boolean
                        port:
                          default: 5201
                          description: Port on the Service, and with pod.hostNetwork on the node.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        nodePort:
                          description: Node port to ask for. Unset lets Kubernetes choose.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        udp:
                          default: false
                          description: "Answer UDP tests too. They need a lone replica: Kubernetes may send TCP and UDP to different pods."
                          type: boolean
                        udpMaxMbps:
                          default: 100
                          description: Highest rate of one UDP test, each way.
                          type: integer
                          minimum: 1
                          maximum: 10000
                        maxDuration:
                          default: 60s
                          description: Longest test. limits.maxConnectionAge bounds it too. From 1s to 1800s.
                          type: string
                          maxLength: 32
                          x-kubernetes-validations:
                            - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                              message: must be a duration such as 500ms, 15s or 1m30s
                            - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('1s') && duration(self) <=
                                duration('1800s'))"
                              message: must be from 1s to 1800s
                    stamp:
                      description: STAMP over UDP, for packet loss in each direction. Unset means off.
                      type: object
                      properties:
                        enabled:
                          default: true
                          description: Whether the protocol is served.
                          type: boolean
                        port:
                          default: 862
                          description: Port on the Service, and with pod.hostNetwork on the node.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        nodePort:
                          description: Node port to ask for. Unset lets Kubernetes choose.
                          type: integer
                          minimum: 1
                          maximum: 65535
                limits:
                  description: The three daily limits are of all pods together, and the others of each.
                  default: {}
                  type: object
                  properties:
                    maxSockets:
                      default: 1024
                      description: Open connections, all protocols together.
                      type: integer
                      minimum: 5
                      maximum: 65535
                    maxSocketsPerClient:
                      default: 128
                      description: "Open connections of one client: an IPv4 address or an IPv6 /64."
                      type: integer
                      minimum: 1
                      maximum: 65535
                    connectionTimeout:
                      default: 15s
                      description: Time without progress after which a connection is reset. 0s is off. From 0ms to 65534ms.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                          message: must be a duration such as 500ms, 15s or 1m30s
                        - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('0ms') && duration(self) <=
                            duration('65534ms'))"
                          message: must be from 0ms to 65534ms
                    maxConnectionAge:
                      default: 5m
                      description: Greatest age of a connection, in whole minutes. From 3m to 30m.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[0-9]{1,6}m$')
                          message: must be whole minutes, such as 5m
                        - rule: "!(self.matches(r'^[0-9]{1,6}m$')) || (duration(self) >= duration('3m') && duration(self) <= duration('30m'))"
                          message: must be from 3m to 30m
                    dailyBytes:
                      description: Payload in a UTC day, both ways, after which tests are refused. The pods count together. From 1Ki to 1Pi.
                        It is a number of bytes, or a size such as 5Gi, 5GiB or 500MB.
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')
                          message: must be a number of bytes, or a size such as 5Gi, 5GiB or 500MB
                        - rule: "!(type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')) ||
                            (quantity(string(self).replace('B', '')).compareTo(quantity('1Ki')) >= 0 &&
                            quantity(string(self).replace('B', '')).compareTo(quantity('1Pi')) <= 0)"
                          message: must be from 1Ki to 1Pi
                    clientDailyBytes:
                      description: The same for each client. From 1Ki to 1Pi. It is a number of bytes, or a size such as 5Gi, 5GiB or 500MB.
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')
                          message: must be a number of bytes, or a size such as 5Gi, 5GiB or 500MB
                        - rule: "!(type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')) ||
                            (quantity(string(self).replace('B', '')).compareTo(quantity('1Ki')) >= 0 &&
                            quantity(string(self).replace('B', '')).compareTo(quantity('1Pi')) <= 0)"
                          message: must be from 1Ki to 1Pi
                    clientDailyTests:
                      description: Tests of one client in a UTC day.
                      type: integer
                      minimum: 1
                      maximum: 1000000
                    admitBelowMbps:
                      description: No new client while traffic, both ways together, is above this.
                      type: integer
                      minimum: 1
                      maximum: 1000000
                    maxTransfer:
                      default: 100Mi
                      description: Largest MMG transfer, either way. From 10Mi to 100Mi. It is a number of bytes, or a size such as 5Gi, 5GiB
                        or 500MB.
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')
                          message: must be a number of bytes, or a size such as 5Gi, 5GiB or 500MB
                        - rule: "!(type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')) ||
                            (quantity(string(self).replace('B', '')).compareTo(quantity('10Mi')) >= 0 &&
                            quantity(string(self).replace('B', '')).compareTo(quantity('100Mi')) <= 0)"
                          message: must be from 10Mi to 100Mi
                    receiveBuffer:
                      description: SO_RCVBUF. Unset leaves the kernel's autotuning on. From 1Mi to 5Mi. It is a number of bytes, or a size
                        such as 5Gi, 5GiB or 500MB.
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')
                          message: must be a number of bytes, or a size such as 5Gi, 5GiB or 500MB
                        - rule: "!(type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')) ||
                            (quantity(string(self).replace('B', '')).compareTo(quantity('1Mi')) >= 0 &&
                            quantity(string(self).replace('B', '')).compareTo(quantity('5Mi')) <= 0)"
                          message: must be from 1Mi to 5Mi
                    sendBuffer:
                      description: SO_SNDBUF. Unset leaves the kernel's autotuning on. From 1Mi to 5Mi. It is a number of bytes, or a size
                        such as 5Gi, 5GiB or 500MB.
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')
                          message: must be a number of bytes, or a size such as 5Gi, 5GiB or 500MB
                        - rule: "!(type(self) == int || self.matches(r'^([0-9]{1,16}|[0-9]{1,9}(\\.[0-9]{1,3})?(k|[MGTP]|[KMGTP]i)B?)$')) ||
                            (quantity(string(self).replace('B', '')).compareTo(quantity('1Mi')) >= 0 &&
                            quantity(string(self).replace('B', '')).compareTo(quantity('5Mi')) <= 0)"
                          message: must be from 1Mi to 5Mi
                    drainDelay:
                      default: 15s
                      description: Least time for which a stopping pod still accepts clients. It is never less than service.healthCheckLag and
                        a third more. From 0s to 600s.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                          message: must be a duration such as 500ms, 15s or 1m30s
                        - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('0s') && duration(self) <=
                            duration('600s'))"
                          message: must be from 0s to 600s
                    drainTimeout:
                      description: How long running tests then get to finish. Unset means maxConnectionAge, so that none is cut. From 0s to
                        3600s.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                          message: must be a duration such as 500ms, 15s or 1m30s
                        - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('0s') && duration(self) <=
                            duration('3600s'))"
                          message: must be from 0s to 3600s
                service:
                  description: How clients reach the server.
                  default: {}
                  type: object
                  properties:
                    type:
                      default: LoadBalancer
                      description: Type of the Service.
                      type: string
                      enum:
                        - LoadBalancer
                        - NodePort
                        - ClusterIP
                    externalTrafficPolicy:
                      default: Local
                      description: Local keeps the client's address, which the limits need, and saves a hop. Ignored for ClusterIP.
                      type: string
                      enum:
                        - Local
                        - Cluster
                    sessionAffinity:
                      description: Unset means None, but ClientIP while several replicas serve iperf3 from an image that is not the
                        operator's.
                      type: string
                      enum:
                        - ClientIP
                        - None
                    healthCheckLag:
                      description: How long the load balancer takes to notice that a node gained or lost its pods. Unset means 35s for a
                        LoadBalancer with the policy Local, else 0s. From 0s to 300s.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                          message: must be a duration such as 500ms, 15s or 1m30s
                        - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('0s') && duration(self) <=
                            duration('300s'))"
                          message: must be from 0s to 300s
                    annotations:
                      description: Annotations for the Service, such as those of a load balancer.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    labels:
                      description: More labels for the Service.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    loadBalancerClass:
                      description: Which load balancer to use. Kubernetes lets it change only if you delete the Service.
                      type: string
                      minLength: 1
                      maxLength: 317
                    loadBalancerSourceRanges:
                      description: Networks that the load balancer lets in. Unset means all.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        x-kubernetes-validations:
                          - rule: isCIDR(self)
                            message: must be a network such as 192.0.2.0/24
                    ipFamilyPolicy:
                      description: One IP family or both.
                      type: string
                      enum:
                        - SingleStack
                        - PreferDualStack
                        - RequireDualStack
                    ipFamilies:
                      description: The IP families, the primary one first.
                      maxItems: 2
                      type: array
                      items:
                        type: string
                        enum:
                          - IPv4
                          - IPv6
                ingress:
                  description: Makes an Ingress for the HTTP port.
                  type: object
                  required:
                    - host
                  properties:
                    host:
                      type: string
                      maxLength: 253
                      description: Required. The DNS name, in lower case and with no wildcard.
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?\.)*[a-z]([-a-z0-9]{0,61}[a-z0-9])?$')
                          message: must be a DNS name in lower case, such as speed.example.net
                    className:
                      description: The IngressClass. Unset means the cluster's default.
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                          message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    tlsSecretName:
                      description: A kubernetes.io/tls Secret with the host's certificate.
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                          message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    path:
                      default: /
                      description: "Only / is accepted: an Ingress has no standard way to remove a prefix."
                      type: string
                      maxLength: 1024
                      x-kubernetes-validations:
                        - rule: self == '/'
                          message: "must be /: the server answers at the root, and an Ingress cannot remove a prefix. Give it a host of its own"
                    annotations:
                      description: Annotations for the Ingress, such as those of its controller.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    labels:
                      description: More labels for the Ingress.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    scheme:
                      description: Of status.url. Unset means https with tlsSecretName, else http.
                      type: string
                      enum:
                        - https
                        - http
                    port:
                      description: Of status.url. Unset means the scheme's own.
                      type: integer
                      minimum: 1
                      maximum: 65535
                httpRoute:
                  description: Makes an HTTPRoute of Gateway API for the HTTP port.
                  type: object
                  required:
                    - hostnames
                    - parentRefs
                  properties:
                    hostnames:
                      minItems: 1
                      maxItems: 16
                      type: array
                      x-kubernetes-validations:
                        - rule: self.exists(name, !name.startsWith('*'))
                          message: needs a name without a wildcard, for status.url
                      description: Required. Up to 16 DNS names, at least one of them without a wildcard.
                      items:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^(\*\.)?([a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?\.)*[a-z]([-a-z0-9]{0,61}[a-z0-9])?$')
                            message: must be a DNS name in lower case, such as speed.example.net
                    parentRefs:
                      minItems: 1
                      maxItems: 32
                      type: array
                      description: "Required. Up to 32 Gateways, as in an HTTPRoute: `name`, and optionally `namespace`, `sectionName`,
                        `port`, `group` and `kind`."
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            description: Name of the Gateway.
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                                message: must be an object's name, of lower-case letters, digits, hyphens and dots
                          namespace:
                            description: Its namespace. Unset means the resource's.
                            type: string
                            maxLength: 63
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')
                                message: must be a namespace's name
                          sectionName:
                            description: One of its listeners, by name.
                            type: string
                            maxLength: 253
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                                message: must be an object's name, of lower-case letters, digits, hyphens and dots
                          port:
                            description: Its listeners on this port.
                            type: integer
                            minimum: 1
                            maximum: 65535
                          group:
                            description: API group of a parent that is not a Gateway.
                            type: string
                            maxLength: 253
                            x-kubernetes-validations:
                              - rule: self.matches(r'^(([a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?\.)*[a-z]([-a-z0-9]{0,61}[a-z0-9])?)?$')
                                message: must be an API group
                          kind:
                            description: Kind of such a parent.
                            type: string
                            maxLength: 63
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[A-Za-z][A-Za-z0-9]*$')
                                message: must be a kind such as Gateway
                    requestTimeout:
                      description: The route's timeouts.request, which not every Gateway supports. 0s is off; unset leaves the Gateway's own.
                        From 0s to 3600s.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')
                          message: must be a duration such as 500ms, 15s or 1m30s
                        - rule: "!(self.matches(r'^([0-9]{1,6}(ms|s|m|h)){1,3}$')) || (duration(self) >= duration('0s') && duration(self) <=
                            duration('3600s'))"
                          message: must be from 0s to 3600s
                    annotations:
                      description: Annotations for the HTTPRoute.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    labels:
                      description: More labels for the HTTPRoute.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    scheme:
                      description: Of status.url. Unset means that of the Gateway's listener, or https if none can be read.
                      type: string
                      enum:
                        - https
                        - http
                    port:
                      description: Of status.url. Unset means that of the listener, or the scheme's own; Traefik's 8000 and 8443 count as 80
                        and 443.
                      type: integer
                      minimum: 1
                      maximum: 65535
                publicUrl:
                  description: Where clients reach the page. It takes the place of what the operator works out, in status.url, the
                    directory and links.
                  type: string
                  maxLength: 512
                  x-kubernetes-validations:
                    - rule: self.matches(r'^https?:\/\/([-.A-Za-z0-9]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(\/[-\w.~]+)*\/?$')
                      message: must be a URL such as https://speed.example.net/, with no login and no query
                proxy:
                  description: Proxies and load balancers in front of the server.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.proxyProtocol) || !self.proxyProtocol || (has(self.trusted) && size(self.trusted) > 0)"
                      message: proxyProtocol needs the trusted networks that may send the header
                      fieldPath: .trusted
                  properties:
                    trusted:
                      description: "Networks whose word on a client's address counts: X-Forwarded-For, and the PROXY header."
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        x-kubernetes-validations:
                          - rule: isCIDR(self)
                            message: must be a network such as 192.0.2.0/24
                    proxyProtocol:
                      default: false
                      description: Read a PROXY header, version 1 or 2, from those networks.
                      type: boolean
                access:
                  description: Who may test. Unset means anyone.
                  type: object
                  properties:
                    allowedNetworks:
                      description: With any, only clients in these networks may test.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        x-kubernetes-validations:
                          - rule: isCIDR(self)
                            message: must be a network such as 192.0.2.0/24
                    deniedNetworks:
                      description: Clients in these networks may not test, even if they are allowed.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        x-kubernetes-validations:
                          - rule: isCIDR(self)
                            message: must be a network such as 192.0.2.0/24
                    publicKeys:
                      description: Keys from a directory's /v1/access-key. With any, HTTP and ndt7 tests need a token; MMG, iperf3 and STAMP
                        stay open.
                      maxItems: 8
                      type: array
                      items:
                        type: string
                        maxLength: 64
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[-_0-9A-Za-z]{42}[AEIMQUYcgkosw048]$')
                            message: must be a key as a directory's /v1/access-key gives it
                results:
                  description: Stores results, and gives each a link. Unset means that nothing is stored.
                  type: object
                  required:
                    - databaseSecret
                  properties:
                    databaseSecret:
                      type: object
                      required:
                        - name
                      description: Where the database is. The pods read it again when it changes.
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          description: A Secret in the resource's namespace. The pods wait until it exists.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                              message: must be an object's name, of lower-case letters, digits, hyphens and dots
                        key:
                          default: uri
                          description: Its key that holds a `postgres://` URL.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                              message: must be a key of letters, digits and -._
                    databaseCaSecret:
                      description: Verifies the database's certificate.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          description: A Secret in the resource's namespace. The pods wait until it exists.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                              message: must be an object's name, of lower-case letters, digits, hyphens and dots
                        key:
                          default: ca.crt
                          description: Its key that holds the authority's certificate, and the only one that is mounted. `sslmode` is then
                            `verify-full`, unless the URL has one.
                          type: string
                          maxLength: 253
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                              message: must be a key of letters, digits and -._
                    retentionDays:
                      default: 90
                      description: This server's older results are deleted.
                      type: integer
                      minimum: 1
                      maximum: 36500
                    address:
                      default: network
                      description: What is kept of the client's address. A network is its /24 or /48.
                      type: string
                      enum:
                        - full
                        - network
                        - none
                    maxCount:
                      default: 2000000
                      description: Results in the database, beyond which no more are stored.
                      type: integer
                      minimum: 1
                      maximum: 100000000
                    serverName:
                      description: This server's name in its results. Unset means the resource's name.
                      type: string
                      minLength: 1
                      maxLength: 100
                      x-kubernetes-validations:
                        - rule: "!self.matches(r'[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}]')"
                          message: must hold no control characters
                    record:
                      description: Tests whose clients send no result, and of which the server's own figures are stored. Unset means none.
                      maxItems: 3
                      type: array
                      items:
                        type: string
                        enum:
                          - iperf3
                          - ndt7
                          - files
                    webhook:
                      description: Tells another system of each result.
                      type: object
                      required:
                        - url
                        - secret
                      properties:
                        url:
                          type: string
                          maxLength: 2048
                          description: Each result is posted there. Whoever may read the resource or its pods can read this.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^https?:\/\/\S+$')
                              message: must be an http:// or https:// URL
                            - rule: "!(self.matches(r'^https?:\\/\\/\\S+$')) || (isURL(self))"
                              message: must be a URL
                        secret:
                          type: object
                          required:
                            - name
                          description: As Standard Webhooks has it. The pods read it again when it changes.
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              description: A Secret in the resource's namespace. The pods wait until it exists.
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                                  message: must be an object's name, of lower-case letters, digits, hyphens and dots
                            key:
                              default: secret
                              description: Its key that holds `whsec_` and the base64 of 24 to 64 bytes, which signs the posts.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                                  message: must be a key of letters, digits and -._
                page:
                  description: The test page's name and look.
                  type: object
                  properties:
                    title:
                      description: Its heading.
                      type: string
                      minLength: 1
                      maxLength: 100
                      x-kubernetes-validations:
                        - rule: "!self.matches(r'[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}]')"
                          message: must hold no control characters
                    logoConfigMap:
                      description: "`name` and `key` of a PNG, JPEG or SVG file of up to 128 KiB. A pod reads it when it starts."
                      type: object
                      required:
                        - name
                        - key
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          description: A ConfigMap in the resource's namespace.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                              message: must be an object's name, of lower-case letters, digits, hyphens and dots
                        key:
                          type: string
                          maxLength: 253
                          description: Its key that holds the file.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                              message: must be a key of letters, digits and -._
                    color:
                      description: Its colour, such as `#0b5cc4`.
                      type: string
                      maxLength: 7
                      x-kubernetes-validations:
                        - rule: self.matches(r'^#([0-9a-fA-F]{3}){1,2}$')
                          message: "must be a colour such as #0b5cc4, in quotes"
                    privacyUrl:
                      description: A privacy notice that it links to.
                      type: string
                      maxLength: 2048
                      x-kubernetes-validations:
                        - rule: self.matches(r'^https?:\/\/\S+$')
                          message: must be an http:// or https:// URL
                        - rule: "!(self.matches(r'^https?:\\/\\/\\S+$')) || (isURL(self))"
                          message: must be a URL
                    supportUrl:
                      description: Where it sends visitors for help. It may also be a `mailto:` or `tel:` URL.
                      type: string
                      maxLength: 2048
                      x-kubernetes-validations:
                        - rule: self.matches(r'^(https?:\/\/|mailto:|tel:)\S+$')
                          message: "must be an http://, https://, mailto: or tel: URL"
                    directoryUrl:
                      description: The public address of a directory's page, where it sends visitors for a fresh link or another server.
                      type: string
                      maxLength: 512
                      x-kubernetes-validations:
                        - rule: self.matches(r'^https?:\/\/([-.A-Za-z0-9]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(\/[-\w.~]+)*\/?$')
                          message: must be a URL such as https://speed.example.net/, with no login and no query
                    commands:
                      description: Whether it offers commands for a terminal. Unset means yes.
                      type: boolean
                    languagesConfigMap:
                      description: "`name` of a ConfigMap with a key for each language, such as `nl.json`. A pod reads it when it starts."
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          description: A ConfigMap in the resource's namespace.
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                              message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    frameAncestors:
                      description: Sites that may embed it, such as `https://www.example.net`. Unset means none.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 270
                        x-kubernetes-validations:
                          - rule: self.matches(r'^https?:\/\/(\*\.)?[A-Za-z0-9]([-.A-Za-z0-9]{0,251}[A-Za-z0-9])?(:[0-9]{1,5})?$')
                            message: must be a site such as https://www.example.net, with no path
                pod:
                  description: Resources, placement and surroundings of the pods.
                  default: {}
                  type: object
                  properties:
                    resources:
                      default:
                        requests:
                          cpu: 100m
                          memory: 128Mi
                        limits:
                          memory: 512Mi
                      description: Resources of the container. Setting it replaces the whole default.
                      type: object
                      properties:
                        requests:
                          description: What the container is guaranteed.
                          type: object
                          maxProperties: 16
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                            maxLength: 32
                        limits:
                          description: What the container may use. A CPU limit falsifies results.
                          type: object
                          maxProperties: 16
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                            maxLength: 32
                    labels:
                      description: More labels for the pods.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    annotations:
                      description: Annotations for the pods.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    hostNetwork:
                      description: Uses the node's own network. The chart's `operator.allowHostNetwork` must allow it.
                      type: boolean
                    priorityClassName:
                      description: As in a Pod.
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                          message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      maxProperties: 64
                      additionalProperties:
                        type: string
                    affinity:
                      description: As in a Pod.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    tolerations:
                      description: As in a Pod.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    topologySpreadConstraints:
                      description: As in a Pod. Unset spreads the replicas over nodes where it can.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    imagePullPolicy:
                      description: As in a container. Unset means the operator's setting.
                      type: string
                      enum:
                        - Always
                        - IfNotPresent
                        - Never
                    imagePullSecrets:
                      description: As in a Pod. Unset means the operator's setting.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            description: A Secret in the resource's namespace.
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                                message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    env:
                      description: As in a container. A setting that has a field in this resource is set there, and not by its variable.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    envFrom:
                      description: As in a container.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    volumes:
                      description: As in a Pod, of the kinds `configMap`, `secret`, `emptyDir` and `persistentVolumeClaim`.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: has(self.configMap) || has(self.secret) || has(self.emptyDir) || has(self.persistentVolumeClaim)
                            message: must be a configMap, secret, emptyDir or persistentVolumeClaim
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            description: By which a mount names it.
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                                message: must be an object's name, of lower-case letters, digits, hyphens and dots
                          configMap:
                            description: As in a Pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          secret:
                            description: As in a Pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          emptyDir:
                            description: As in a Pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          persistentVolumeClaim:
                            description: As in a Pod.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    volumeMounts:
                      description: As in a container.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    securityContext:
                      description: The pod's user, groups, `seccompProfile` and `sysctls`. It never runs as root.
                      type: object
                      properties:
                        runAsUser:
                          description: As in a Pod.
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        runAsGroup:
                          description: As in a Pod.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        runAsNonRoot:
                          description: Always true.
                          type: boolean
                          x-kubernetes-validations:
                            - rule: self == true
                              message: must be true
                        seccompProfile:
                          description: Unset means RuntimeDefault.
                          type: object
                          required:
                            - type
                          properties:
                            type:
                              type: string
                              enum:
                                - RuntimeDefault
                                - Localhost
                              description: As in a Pod.
                            localhostProfile:
                              description: As in a Pod.
                              type: string
                              maxLength: 512
                        fsGroup:
                          description: As in a Pod.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        fsGroupChangePolicy:
                          description: As in a Pod.
                          type: string
                          enum:
                            - Always
                            - OnRootMismatch
                        supplementalGroups:
                          description: As in a Pod.
                          maxItems: 16
                          type: array
                          items:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                        sysctls:
                          description: Those that the kubelet allows.
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    containerSecurityContext:
                      description: The container's user, group, `seccompProfile` and `readOnlyRootFilesystem`. It gets no privilege.
                      type: object
                      properties:
                        runAsUser:
                          description: As in a Pod.
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                        runAsGroup:
                          description: As in a Pod.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        runAsNonRoot:
                          description: Always true.
                          type: boolean
                          x-kubernetes-validations:
                            - rule: self == true
                              message: must be true
                        seccompProfile:
                          description: Unset means RuntimeDefault.
                          type: object
                          required:
                            - type
                          properties:
                            type:
                              type: string
                              enum:
                                - RuntimeDefault
                                - Localhost
                              description: As in a Pod.
                            localhostProfile:
                              description: As in a Pod.
                              type: string
                              maxLength: 512
                        readOnlyRootFilesystem:
                          description: Unset means true.
                          type: boolean
                        allowPrivilegeEscalation:
                          description: Always false.
                          type: boolean
                          x-kubernetes-validations:
                            - rule: self == false
                              message: must be false
                        privileged:
                          description: Always false.
                          type: boolean
                          x-kubernetes-validations:
                            - rule: self == false
                              message: must be false
                        capabilities:
                          description: None can be added.
                          type: object
                          properties:
                            drop:
                              description: All are dropped in any case.
                              maxItems: 64
                              type: array
                              items:
                                type: string
                                maxLength: 64
                registration:
                  description: Listing in a public directory.
                  default: {}
                  type: object
                  properties:
                    public:
                      default: false
                      description: Whether the operator lists the server in a directory.
                      type: boolean
                    directory:
                      default: default
                      description: One of the directories in the chart's values.
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$')
                          message: must be an object's name, of lower-case letters, digits, hyphens and dots
                    displayName:
                      description: Name in the directory. Unset means the resource's name.
                      type: string
                      minLength: 1
                      maxLength: 100
                      x-kubernetes-validations:
                        - rule: "!self.matches(r'[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}]')"
                          message: must hold no control characters
                    host:
                      description: Host to list in place of status.address, as behind NAT or for a DNS name.
                      type: string
                      maxLength: 255
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[0-9A-Za-z:][-0-9A-Za-z.:]{0,252}$')
                          message: must be a host name or an IP address, with no port
                    location:
                      description: "Where the server is: `city`, and `country` as two capital letters."
                      type: object
                      properties:
                        city:
                          description: Name of the city.
                          type: string
                          minLength: 1
                          maxLength: 100
                          x-kubernetes-validations:
                            - rule: "!self.matches(r'[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}]')"
                              message: must hold no control characters
                        country:
                          description: Two-letter country code, in capitals.
                          type: string
                          maxLength: 64
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[A-Z]{2}$')
                              message: must be two capital letters, such as DE
            status:
              description: What the operator last saw.
              default: {}
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation that the operator last acted on; -1 before that.
                  type: integer
                replicas:
                  description: Pods that exist.
                  type: integer
                readyReplicas:
                  description: Pods that take tests.
                  type: integer
                selector:
                  description: Selects the pods, for autoscalers.
                  type: string
                address:
                  description: The IP address or host name to test against.
                  type: string
                addresses:
                  description: Every such address, of both families.
                  type: array
                  items:
                    type: string
                ports:
                  description: The port of each protocol at that address.
                  type: object
                  additionalProperties:
                    type: integer
                previous:
                  description: The last `address` and `ports`, while there are none.
                  type: object
                  required:
                    - address
                    - ports
                  properties:
                    address:
                      type: string
                      description: As it was.
                    ports:
                      type: object
                      description: As they were.
                      additionalProperties:
                        type: integer
                url:
                  description: "The test page: spec.publicUrl, or else through the Ingress, or else the HTTPRoute, or else at the
                    Service's address."
                  type: string
                routedBy:
                  description: Which of Ingress and HTTPRoute the operator keeps for it.
                  type: array
                  items:
                    type: string
                registration:
                  description: The entry in a directory, with its `expiresAt` and `renewAt`.
                  type: object
                  required:
                    - directory
                    - name
                    - host
                    - ports
                  properties:
                    directory:
                      type: string
                      description: The directory, by name.
                    name:
                      type: string
                      description: The name that is listed.
                    host:
                      type: string
                      description: The host that is listed.
                    ports:
                      type: object
                      description: The ports that are listed.
                      additionalProperties:
                        type: integer
                    url:
                      description: The URL that is listed, if it is not that of the Service.
                      type: string
                    fingerprint:
                      description: Of all that the directory confirmed. Unset while its answer is in doubt.
                      type: string
                    expiresAt:
                      description: When the entry expires unless it is renewed.
                      type: string
                      format: date-time
                    renewAt:
                      description: When it will be renewed.
                      type: string
                      format: date-time
                problems:
                  description: "What the spec asks for and the server does not do, though it may take tests: each with `reason` and
                    `message`."
                  type: array
                  items:
                    type: object
                    required:
                      - reason
                      - message
                    properties:
                      reason:
                        type: string
                        description: The cause, in one word.
                      message:
                        type: string
                        description: The cause, and what to do.
                conditions:
                  description: Ready is always there, Registered for a public server, Routed with an HTTPRoute, Degraded, CpuLimited,
                    Reconciling and Stalled only while they hold.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 316
                        description: Ready, Registered, Routed, Degraded, CpuLimited, Reconciling or Stalled.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 1024
                        description: The cause, in one word.
                      message:
                        type: string
                        maxLength: 32768
                        description: The cause, and what to do.
                      observedGeneration:
                        description: The generation that it speaks of.
                        type: integer
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When its status last changed.
