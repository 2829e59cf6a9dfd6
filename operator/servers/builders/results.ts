/** Stored results and the page's look, as variables: a Secret cannot be in a flag, and an old image exits on a new one. */
import type { V1EnvVar, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import { KEYS_WITH_FILE, type KeyWithFile } from '../../../server/settings/secret-files.ts';
import { variableOf, type SettingKey } from '../../../server/settings/table.ts';
import { literal } from '../../kube/pods.ts';
import type { SpeedTestServer } from '../schema/resource.ts';
import type { Spec } from '../schema/spec.ts';

interface Mount {
  name: string;
  folder: string;
  file: string;
}

type KeyRef = { name: string; key: string } | undefined;

const LOGO: Mount = { name: 'logo', folder: '/etc/speedfleet/page', file: 'logo' };
const LANGUAGES = { name: 'speedfleet-languages', folder: '/etc/speedfleet/languages' };
const DATABASE_CA: Mount = { name: 'database-ca', folder: '/etc/speedfleet/database-ca', file: 'ca.crt' };
/** Their names are long, since a volume of the resource's own takes the place of one of the same name. */
const SECRETS: Record<KeyWithFile, Mount> = {
  results_database: { name: 'speedfleet-database', folder: '/var/run/speedfleet/database', file: 'url' },
  results_webhook_secret: { name: 'speedfleet-webhook', folder: '/var/run/speedfleet/webhook', file: 'secret' },
};

const pathOf = ({ folder, file }: Mount): string => `${folder}/${file}`;

const secretOf = ({ results }: Spec, key: KeyWithFile): KeyRef =>
  key === 'results_database' ? results?.databaseSecret : results?.webhook?.secret;

/** The file would beat a variable of the resource's own, which is meant to have the last word. */
const mountedSecretOf = (spec: Spec, key: KeyWithFile): KeyRef =>
  spec.pod.env?.some(({ name }) => name === variableOf(key)) ? undefined : secretOf(spec, key);

export function buildResultVariables({ metadata, spec }: SpeedTestServer): V1EnvVar[] {
  const { results, page } = spec;
  const fileOf = (key: KeyWithFile): string | undefined => mountedSecretOf(spec, key) && pathOf(SECRETS[key]);
  const settings: Partial<Record<SettingKey, string | number | undefined>> = {
    public_url: spec.publicUrl,
    results_database_file: fileOf('results_database'),
    results_retention_days: results?.retentionDays,
    results_address: results?.address,
    results_max_count: results?.maxCount,
    results_server_name: results && (results.serverName ?? metadata.name),
    results_owner: results && metadata.uid,
    results_record: results?.record?.join(),
    results_webhook_url: results?.webhook?.url,
    results_webhook_secret_file: fileOf('results_webhook_secret'),
    page_title: page?.title,
    page_logo_file: page?.logoConfigMap && pathOf(LOGO),
    page_color: page?.color,
    page_privacy_url: page?.privacyUrl,
    page_support_url: page?.supportUrl,
    page_directory_url: page?.directoryUrl,
    page_commands: page?.commands === false ? 'off' : undefined,
    page_language_path: page?.languagesConfigMap && LANGUAGES.folder,
    page_frame_ancestors: page?.frameAncestors?.join(),
  };
  // CloudNativePG's URL has no sslmode, and under libpq's default a certificate that fails the check stops nothing.
  const verification = [
    { name: 'PGSSLROOTCERT', value: pathOf(DATABASE_CA) },
    { name: 'PGSSLMODE', value: 'verify-full' },
  ];
  return [
    // For an image that does not know the files.
    ...KEYS_WITH_FILE.flatMap((key) => {
      const secretKeyRef = secretOf(spec, key);
      return secretKeyRef ? { name: variableOf(key), valueFrom: { secretKeyRef } } : [];
    }),
    ...Object.entries(settings).flatMap(([key, value]) =>
      value ? { name: variableOf(key as SettingKey), value: literal(String(value)) } : [],
    ),
    ...(results?.databaseCaSecret ? verification : []),
  ];
}

export function buildResultVolumes(spec: Spec): V1Volume[] {
  const { logoConfigMap: logo, languagesConfigMap: languages } = spec.page ?? {};
  // That key alone: CloudNativePG keeps the authority's private key beside its certificate.
  const ofSecret = ({ name, file }: Mount, ref: KeyRef): V1Volume | undefined =>
    ref && { name, secret: { secretName: ref.name, items: [{ key: ref.key, path: file }] } };
  return [
    logo && { name: LOGO.name, configMap: { name: logo.name, items: [{ key: logo.key, path: LOGO.file }] } },
    languages && { name: LANGUAGES.name, configMap: { name: languages.name } },
    ofSecret(DATABASE_CA, spec.results?.databaseCaSecret),
    ...KEYS_WITH_FILE.map((key) => ofSecret(SECRETS[key], mountedSecretOf(spec, key))),
  ].filter((volume) => volume !== undefined);
}

export function buildResultMounts(spec: Spec): V1VolumeMount[] {
  const volumes = buildResultVolumes(spec);
  return [LOGO, LANGUAGES, DATABASE_CA, ...Object.values(SECRETS)]
    .filter(({ name }) => volumes.some((volume) => volume.name === name))
    .map(({ name, folder }) => ({ name, mountPath: folder, readOnly: true }));
}
