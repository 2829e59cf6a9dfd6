/** Stored results and the page's look, as variables: a Secret cannot be in a flag, and an old image exits on a new one. */
import type { V1EnvVar, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import { variableOf, type SettingKey } from '../../../server/settings/table.ts';
import { literal } from '../../kube/pods.ts';
import type { SpeedTestServer } from '../schema/resource.ts';
import type { Spec } from '../schema/spec.ts';

const LOGO = { name: 'logo', folder: '/etc/speedfleet/page' };
const DATABASE_CA = { name: 'database-ca', folder: '/etc/speedfleet/database-ca', file: 'ca.crt' };

export function buildResultVariables({ metadata, spec: { results, page } }: SpeedTestServer): V1EnvVar[] {
  const settings: Partial<Record<SettingKey, string | number | undefined>> = {
    results_retention_days: results?.retentionDays,
    results_address: results?.address,
    results_max_count: results?.maxCount,
    results_server_name: results && (results.serverName ?? metadata.name),
    results_owner: results && metadata.uid,
    results_record: results?.record?.join(),
    results_webhook_url: results?.webhook?.url,
    page_title: page?.title,
    page_logo_file: page?.logoConfigMap && `${LOGO.folder}/${LOGO.name}`,
    page_color: page?.color,
    page_privacy_url: page?.privacyUrl,
    page_frame_ancestors: page?.frameAncestors?.join(),
  };
  const secrets = { results_database: results?.databaseSecret, results_webhook_secret: results?.webhook?.secret };
  // CloudNativePG's URL has no sslmode, and under libpq's default a certificate that fails the check stops nothing.
  const verification = [
    { name: 'PGSSLROOTCERT', value: `${DATABASE_CA.folder}/${DATABASE_CA.file}` },
    { name: 'PGSSLMODE', value: 'verify-full' },
  ];
  return [
    ...Object.entries(secrets).flatMap(([key, secretKeyRef]) =>
      secretKeyRef ? { name: variableOf(key as SettingKey), valueFrom: { secretKeyRef } } : [],
    ),
    ...Object.entries(settings).flatMap(([key, value]) =>
      value ? { name: variableOf(key as SettingKey), value: literal(String(value)) } : [],
    ),
    ...(results?.databaseCaSecret ? verification : []),
  ];
}

export function buildResultVolumes({ page, results }: Spec): V1Volume[] {
  const [logo, ca] = [page?.logoConfigMap, results?.databaseCaSecret];
  return [
    logo && { name: LOGO.name, configMap: { name: logo.name, items: [{ key: logo.key, path: LOGO.name }] } },
    // That key alone: CloudNativePG keeps the authority's private key beside it.
    ca && { name: DATABASE_CA.name, secret: { secretName: ca.name, items: [{ key: ca.key, path: DATABASE_CA.file }] } },
  ].filter((volume) => volume !== undefined);
}

export const buildResultMounts = (spec: Spec): V1VolumeMount[] =>
  [LOGO, DATABASE_CA]
    .filter(({ name }) => buildResultVolumes(spec).some((volume) => volume.name === name))
    .map(({ name, folder }) => ({ name, mountPath: folder, readOnly: true }));
