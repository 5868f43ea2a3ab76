# A cluster for the Dask Kubernetes operator, with input and output on object storage.
# Push the image of cluster/Dockerfile to your registry, put its name in both `image` lines, and then:
#   kubectl create secret generic hfdask-storage --from-env-file=aws.env   # or use a service account's role
#   kubectl apply -f cluster/kubernetes.yaml
#   kubectl port-forward service/hfdask-scheduler 8786 8787
#   hfdask run study.toml --scheduler tcp://127.0.0.1:8786
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: hfdask
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: hfdask:latest
          imagePullPolicy: IfNotPresent
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
            initialDelaySeconds: 5
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: hfdask
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: hfdask:latest
          imagePullPolicy: IfNotPresent
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
          envFrom:
            - secretRef: {name: hfdask-storage, optional: true}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
---
# Whoever reaches a scheduler can run code on its workers. Admit only the cluster's own pods and the operator;
# port-forwarding is not affected. This needs a network plugin that enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hfdask
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: hfdask
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: hfdask
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
