// Two ways to build and run an image. A container shares this machine's network in both.
import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { save, shell, start } from '../package/installation.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';

const BASE = 'docker.io/library/node:22-bookworm-slim';

const quoted = (words) => words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
const flags = (flag, pairs, between) =>
  Object.entries(pairs).flatMap((pair) => [flag, pair.join(between)]);
const newName = () => `sealwire-test-${randomUUID()}`;

/** What is left to remove, which is done last to first. */
const removals = [];
onCleanup(() => {
  for (const remove of removals.reverse()) remove();
});

function program(name, env = {}) {
  const line = (args) => `exec ${quoted([name, ...args])}`;
  return Object.assign((...args) => shell(line(args), '.', env), {
    start: (...args) => start(line(args), '.', env),
    atEnd: (...args) =>
      removals.push(() => spawnSync(name, args, { env: { ...process.env, ...env } })),
  });
}

async function buildWithDocker(folder) {
  const docker = program('docker');
  const image = newName();
  await docker('build', '--tag', image, folder);
  docker.atEnd('rmi', image);
  const [{ Config: config }] = JSON.parse(await docker('inspect', image));

  return {
    config,
    newVolume() {
      const volume = newName();
      docker.atEnd('volume', 'rm', volume);
      return volume;
    },
    run({ command = [], env = {}, volumes = {} }) {
      const name = newName();
      const settings = [...flags('--env', env, '='), ...flags('--volume', volumes, ':')];
      const run = docker.start(
        'run',
        '--name',
        name,
        '--network=host',
        ...settings,
        image,
        ...command,
      );
      docker.atEnd('rm', '--force', '--volumes', name);
      return Object.assign(run, {
        exec: (...args) => docker('exec', name, ...args),
        stop: () => docker('stop', name).then(() => run.exited),
      });
    },
  };
}

/** A store of its own, so that the stand-in is never taken for the real base. It is kept between runs. */
function buildahSettings() {
  const store = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sealwire/images');
  const folder = scratchDirectory();
  const places = `graphroot = "${store}/graph"\nrunroot = "${store}/run"`;
  save(folder, 'storage.conf', `[storage]\ndriver = "vfs"\n${places}\n`);
  return {
    BUILDAH_ISOLATION: 'chroot',
    STORAGE_DRIVER: 'vfs',
    CONTAINERS_STORAGE_CONF: join(folder, 'storage.conf'),
  };
}

async function buildWithBuildah(folder) {
  const settings = buildahSettings();
  const buildah = program('buildah', settings);
  if (!(await buildah('images', '--format', '{{.Name}}:{{.Tag}}')).includes(BASE))
    await program('bash', settings)('tests/image/stand-in-base.sh', BASE);

  const [image, container] = [newName(), newName()];
  // The OCI format has no HEALTHCHECK.
  await buildah('build', '--format=docker', '--pull-never', '--tag', image, folder);
  buildah.atEnd('rmi', image);
  // Each container is a whole copy of the image, so one serves for all runs.
  await buildah('from', '--pull-never', '--name', container, image);
  buildah.atEnd('rm', container);
  const root = (await buildah('mount', container)).trim();
  const { config } = JSON.parse(await buildah('inspect', '--type=image', image)).Docker;

  return {
    config,
    /** Like Docker's, a volume starts with the owner and mode of its folder in the image. */
    async newVolume(path) {
      const volume = join(scratchDirectory(), 'volume');
      await program('cp')('--archive', join(root, path), volume);
      return volume;
    },
    run({ command = config.Cmd, env = {}, volumes = {} }) {
      const settings = [...flags('--env', env, '='), ...flags('--volume', volumes, ':')];
      const inside = ['run', ...settings, container, '--'];
      const run = buildah.start(...inside, ...(config.Entrypoint ?? []), ...command);
      return Object.assign(run, {
        exec: (...args) => buildah(...inside, ...args),
        stop() {
          run.child.kill('SIGTERM');
          return run.exited;
        },
      });
    },
  };
}

function chooseEngine() {
  if (spawnSync('docker', ['info']).status === 0) return buildWithDocker;
  if (process.getuid() === 0 && !spawnSync('buildah', ['--version']).error) return buildWithBuildah;
  throw new Error('Start a Docker engine, or run as root with buildah, debootstrap and micromamba');
}

export const buildImage = chooseEngine();
